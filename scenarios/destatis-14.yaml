name: Germany's 14th coordinated projection, 2018 to 2060
description: >-
  The Federal Statistical Office's model and its three assumptions each on fertility (G), life expectancy (L)
  and net migration (W). It publishes the targets, not the rates behind them. Here the TFR, the mean age and
  life expectancy reach their targets in a straight line by 2060, mortality falls along West Germany's pattern
  of 1971 to 2015, and migrants have the ages of the net migrants of 2009 to 2018.
downloads: >-
  From the Federal Statistical Office take GENESIS table 12411-0013 (raw/genesis), the life tables 2015/2017
  (raw/destatis), and migration by year, sex and age from statistic 12711 as tidy tables (tidy/germany). From
  humanfertility.org take Germany's period rates (raw/hfd), and from mortality.org West Germany's death rates (raw/hmd).
scheme: destatis
regions: [Germany]
start: 2018
end: 2060
open_age: 100
population: {file: raw/genesis/12411-0013.csv, sum_over: region}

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

indicators: {working_age: [20, 66]}

variants:
  fertility:
    G1: {fertility.tfr.path.2060: 1.43, fertility.mean_age.path.2060: 32.8}
    G2: {}
    G3: {fertility.tfr.path.2060: 1.73, fertility.mean_age.path.2060: 32.5}
  life_expectancy:
    L1: {mortality.e0.by_sex.female.path.2060: 86.4, mortality.e0.by_sex.male.path.2060: 82.5}
    L2: {}
    L3: {mortality.e0.by_sex.female.path.2060: 89.6, mortality.e0.by_sex.male.path.2060: 86.2}
  migration:
    W1: {migration.total: {path: {2018: 386000, 2030: 110500}}}
    W2: {}
    W3: {migration.total: {path: {2018: 386000, 2030: 300000}}}
