start: 2020
end: 2030
population: ../tables/population.csv
fertility:
  rates: ../tables/fertility.csv
  births: ../tables/fertility.csv
mortality:
  rates: ../tables/mortality.csv

# expect line 4: rates and births exclude each other
