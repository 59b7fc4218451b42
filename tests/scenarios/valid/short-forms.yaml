start: 2020
end: 2030
population: ../tables/population.csv
fertility:
  rates: ../tables/fertility.csv
  sex_ratio: 1.05
mortality:
  rates: ../tables/mortality.csv
regions: all
sexes: female
migration: none
flows: none
simulation: {keep: 2030, quantiles: 0.5}
