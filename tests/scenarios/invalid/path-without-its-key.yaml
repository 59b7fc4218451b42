start: 2020
end: 2030
population: ../tables/population.csv
fertility:
  rates: ../tables/fertility.csv
  tfr: {2030: 1.6}
mortality:
  rates: ../tables/mortality.csv

# expect line 6: fertility.tfr.2030 | years go under `path`
