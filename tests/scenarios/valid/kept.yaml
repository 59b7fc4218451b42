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
simulation: {draws: 40, seed: 3, keep: [2030], quantiles: [0.95, 0.05]}
