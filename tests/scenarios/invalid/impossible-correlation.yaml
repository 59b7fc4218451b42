start: 2020
end: 2030
population: ../tables/population.csv
fertility:
  rates: ../tables/fertility.csv
  tfr:
    random_walk: {sd: 0.1}
    correlation: {regions: 1.2}
mortality:
  rates: ../tables/mortality.csv

# expect line 8: 1.2 | from -1 to 1
