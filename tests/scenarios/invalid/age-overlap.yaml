start: 2020
end: 2030
population: ../tables/population.csv
fertility:
  rates: ../tables/fertility_overlap.csv
mortality:
  rates: ../tables/mortality.csv

# expect fertility_overlap.csv, line 4: overlap in ages | 25
