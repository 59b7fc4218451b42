start: 2020
end: 2032
population: ../tables/population.csv
fertility:
  rates: ../tables/fertility.csv
mortality:
  rates: ../tables/mortality.csv

# expect line 2: 2032 | 2030 or 2035
