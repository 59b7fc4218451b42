name: Germany on West German rates, 2002 to 2050 (Betz and Lipps 2004)
description: >-
  The 2004 study on the Human Mortality and Fertility Databases. The age pattern of fertility is a quadratic
  spline whose parameters follow a VAR(2). Women and men share their mortality shocks. The sd of the TFR is the
  printed one. The paper prints no ages of migrants, so these are a model schedule.
downloads: >-
  Download the deaths and exposures (1x1) of West Germany and the exposures of all Germany from the Human
  Mortality Database (mortality.org) into a folder hmd, and West Germany's period rates from the Human Fertility
  Database (humanfertility.org) into a folder hfd.
regions: [Germany]
start: 2002
end: 2050
open_age: 100
population:   # the mean of two years' exposures serves for the day between them
  file: hmd/DEUTNP.Exposures_1x1.txt
  years: [2001, 2002]

fertility:
  rates: {file: hfd/DEUTWasfrRR.txt, years: 2000}
  tfr: {random_walk: {start: 1.405, since: 2000, sd: 0.0579}, bounds: [0, 4]}
  model: {spline: {form: betz_lipps, fit: [1956, 2000], order: 2, weights: {25-34: 4}}}

mortality:
  deaths: {file: hmd/DEUTW.Deaths_1x1.txt, years: 2000}
  exposure: hmd/DEUTW.Exposures_1x1.txt
  model:
    lee_carter: {fit: [1956, 2000], link: logit, method: svd}
    correlation: {sexes: 1}

migration:
  total: {ar1: {mean: 244453, phi: 0.718, sd: 158613, since: 2000}}

indicators: {working_age: [20, 59]}
simulation: {draws: 1000, seed: 1}
