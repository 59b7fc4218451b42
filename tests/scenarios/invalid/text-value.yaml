start: 2020
end: 2030
population: ../tables/population.csv
fertility:
  rates: ../tables/fertility_text.csv
mortality:
  rates: ../tables/mortality.csv

# expect fertility_text.csv, line 3: few
