start: 2020
end: 2010
population: ../tables/population.csv
fertility:
  rates: ../tables/fertility.csv
mortality:
  rates: ../tables/mortality_gap.csv

# expect line 2: 2010 | after the start
# expect mortality_gap.csv, line 6: gap in ages | 20 to 24 | add the row
