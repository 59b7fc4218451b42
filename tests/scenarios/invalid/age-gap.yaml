start: 2020
end: 2030
population: ../tables/population.csv
fertility:
  rates: ../tables/fertility.csv
mortality:
  rates: ../tables/mortality_gap.csv

# expect mortality_gap.csv, line 6: gap in ages | 20 to 24 | add the row
