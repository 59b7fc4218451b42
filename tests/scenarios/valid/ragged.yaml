start: 2020
end: 2030
population: ../tables/population.csv
fertility:
  rates: ../tables/fertility.csv
  tfr: {random_walk: {sd: 0.05}, correlation: {regions: 0.5}}
mortality:
  rates: ../tables/mortality.csv
migration:
  net: ../tables/migration.csv
flows:
  moves: ../tables/moves.csv
simulation: {draws: 40, seed: 3}
variants:
  shape:
    reversed: {regions: [South, North], fertility.tfr: 1.5}
    south: {regions: [South], flows: none, fertility.tfr: 1.5}
    longer: {end: 2040}
    yearly: {step: 1, end: 2023, fertility.tfr: null}
    women: {sexes: [female], migration: none, flows: null, fertility.tfr: 1.5}
    young: {open_age: 50, fertility.tfr: 1.5}
