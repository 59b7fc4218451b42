start: 2020
end: 2030
population: ../tables/population.csv
fertility:
  rates: ../tables/fertility.csv
mortality:
  rates: ../tables/mortality.csv
flows: {probabilities: ../tables/shares_above_1.csv}

# expect shares_above_1.csv, line 3: South | 1.2 | above 1
