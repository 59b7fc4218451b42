start: 2020
end: 2030
population: ../tables/population.csv
fertility:
  rates: ../tables/fertility_negative.csv
mortality:
  rates: ../tables/mortality.csv

# expect fertility_negative.csv, line 4: negative | -0.1
