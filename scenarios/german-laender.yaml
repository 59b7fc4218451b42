name: The 16 German Länder, 2018 to 2060
description: >-
  The Länder by single age, linked by the moves between them in 2015 to 2018, and held by sex and age to the
  national variant G2-L2-W2 of destatis-14. All have the national birth and death rates, and share the migrants
  from abroad by their population in 2018.
downloads: >-
  From the Federal Statistical Office take GENESIS table 12411-0013 (raw/genesis), the life tables 2015/2017
  (raw/destatis), and migration from abroad and between the Länder (statistic 12711) as tidy tables (tidy/germany). From
  humanfertility.org take Germany's period rates (raw/hfd), and from mortality.org West Germany's death rates (raw/hmd).
scheme: destatis
start: 2018
end: 2060
open_age: 100
population: raw/genesis/12411-0013.csv

fertility:
  rates: {file: raw/hfd/DEUTNPasfrRR.txt, years: 2017}
  tfr: {path: {2017: 1.57, 2060: 1.55}}
  mean_age: {path: {2017: 31.2, 2060: 32.6}}
mortality:
  probabilities: raw/destatis/tafel-15-17.xlsx
  model: {lee_carter: {rates: raw/hmd/DEUTW.Mx_1x1.txt, fit: [1971, 2015]}}
  e0: {by_sex: {female: {path: {2016: 83.2, 2060: 88.1}}, male: {path: {2016: 78.4, 2060: 84.4}}}}
migration:
  immigration: {file: tidy/germany/immigration.csv, years: [2009, 2018]}
  emigration: {file: tidy/germany/emigration.csv, years: [2009, 2018]}
  total: {path: {2018: 386000, 2026: 206000}}
  shares: population
flows:
  moves: {file: tidy/germany/laender_moves.csv, years: [2015, 2018]}
  profile: {file: tidy/germany/laender_moves_by_age.csv, years: [2015, 2018]}

controls:
  - {of: population, scenario: destatis-14, variant: G2-L2-W2}

indicators: {working_age: [20, 66]}
