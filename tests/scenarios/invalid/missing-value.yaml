start: 2020
end: 2030
population: ../tables/population.csv
fertility:
  rates: ../tables/fertility.csv
mortality:
  rates: ../tables/mortality_missing.csv

# expect mortality_missing.csv, line 4: age 10 | missing | fill it in
