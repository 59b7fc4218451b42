start: 2020
end: 2030
population: ../tables/population.csv
fertility:
  rates: ../tables/fertility.csv
mortality:
  rates: ../tables/mortality_gap.csv
regions:
  - North
  - Suoth

# expect line 10: unknown region 'Suoth' | did you mean 'South'
# expect mortality_gap.csv, line 6: gap in ages | 20 to 24 | add the row
