name: West and East Germany, 2000 to 2050 (approximate)
description: >-
  An approximate illustration on bundled figures, after Lipps and Betz (2003). The UN's Germany is split by
  the East's share of each ten-year age band in 2000. Both parts have the age patterns of all Germany. The
  levels of fertility and life expectancy, the correlations and the rates of moving are round assumptions,
  not estimates. Net migration and the sd of the TFR are the paper's.
regions: [West, East]
start: 2000
end: 2050
step: 1
population: ../datasets/west_east_population.csv
population_date: middle

fertility:
  rates: {data: wpp, where: {region: DEU}}
  tfr:
    by_region:
      West: {random_walk: {start: 1.41, drift: 0, sd: 0.0579}}
      East: {random_walk: {start: 1.21, drift: 0.004, sd: 0.0579}}   # reaches the West's level in 2050
    bounds: [0.5, 3]
    correlation: {regions: 0.8}

mortality:
  rates: {data: wpp, where: {region: DEU}, years: 2000}
  e0:
    by_region:
      West:
        by_sex:
          female: {random_walk: {start: 81.2, drift: 0.12, sd: 0.2}}
          male: {random_walk: {start: 75.3, drift: 0.13, sd: 0.2}}
      East:
        by_sex:
          female: {random_walk: {start: 80.7, drift: 0.13, sd: 0.2}}
          male: {random_walk: {start: 73.8, drift: 0.16, sd: 0.2}}
    correlation: {regions: 0.9, sexes: 0.9}

migration:
  total: {ar1: {mean: 244453, phi: 0.718, sd: 158613}}
  shares: {West: 0.8, East: 0.2}

flows:
  rates: ../datasets/west_east_flows.csv   # moves per person and year, all ages together
  profile: labour
  scale: {ar1: {mean: 1, phi: 0.8, sd: 0.08}}

indicators: {working_age: [20, 59]}
simulation: {draws: 1000, seed: 1}
