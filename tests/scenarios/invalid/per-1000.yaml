start: 2020
end: 2030
population: ../tables/population.csv
fertility:
  rates: ../tables/fertility_per_1000.csv
mortality:
  rates: ../tables/mortality_per_1000.csv

# expect fertility_per_1000.csv, line 4: 110 | per 1,000 | scale: 0.001
# expect mortality_per_1000.csv: per 1,000 | scale: 0.001
