Start: 2020
end: 2030
population: ../tables/population.csv
fertility:
  rates: ../tables/fertility.csv
  tfr: {random_walk: {sdd: 0.1}}
mortality:
  rate: ../tables/mortality_gap.csv

# expect line 1: did you mean 'start'
# expect line 6: fertility.tfr.random_walk.sdd | did you mean 'sd'
# expect line 8: mortality.rate | did you mean 'rates'
# expect mortality_gap.csv, line 6: gap in ages | 20 to 24 | add the row
