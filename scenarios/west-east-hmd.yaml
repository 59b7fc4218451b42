name: West and East Germany, 2001 to 2050 (Lipps and Betz 2003)
description: >-
  The 2003 study on the Human Mortality and Fertility Databases. The East takes the West's parameters: its
  fertility closes the gap by 2003, women's mortality at once, and men's along a logistic curve, here by 2030.
  The paper draws East and West independently and asks for correlated draws; the variants give both.
  The sd of the TFR is the printed one. The paper prints no ages of migrants, so these are a model schedule.
downloads: >-
  Download the deaths and exposures (1x1) of West and East Germany from the Human Mortality Database
  (mortality.org) into a folder hmd, and the period rates from the Human Fertility Database (humanfertility.org)
  into a folder hfd.
regions: [West, East]
start: 2001
end: 2050
open_age: 100
population:   # the mean of two years' exposures serves for the day between them
  by_region: {West: hmd/DEUTW.Exposures_1x1.txt, East: hmd/DEUTE.Exposures_1x1.txt}
  years: [2000, 2001]

fertility:
  rates:
    by_region: {West: hfd/DEUTWasfrRR.txt, East: hfd/DEUTEasfrRR.txt}
    years: 2000
  tfr: {random_walk: {start: 1.405, since: 2000, drift: 0, sd: 0.0579, fit: [1973, 2000]}, bounds: [0, 4]}
  model: {gaussian: {fit: [1973, 2000]}}
  converge:
    - {region: East, to: West, years: [2000, 2003]}

mortality:
  deaths:
    by_region: {West: hmd/DEUTW.Deaths_1x1.txt, East: hmd/DEUTE.Deaths_1x1.txt}
    years: 2000
  exposure:
    by_region: {West: hmd/DEUTW.Exposures_1x1.txt, East: hmd/DEUTE.Exposures_1x1.txt}
  model: {lee_carter: {fit: [1956, 2000], link: logit, method: svd}}
  converge:
    - {region: East, to: West, sex: female, years: [2000, 2001]}
    - {region: East, to: West, sex: male, years: [2000, 2030], shape: logistic}

migration:
  total: {ar1: {mean: 244453, phi: 0.718, sd: 158613, since: 2000}}
  shares: {West: 0.8, East: 0.2}

indicators: {working_age: [20, 59]}
simulation: {draws: 1000, seed: 1}

variants:
  correlation:
    independent: {}
    fitted:
      fertility.tfr.correlation: {regions: fit}
      fertility.model.correlation: {regions: fit}
      mortality.model.correlation: {regions: fit}
    full:
      fertility.tfr.correlation: {regions: 1}
      fertility.model.correlation: {regions: 1}
      mortality.model.correlation: {regions: 1}
