start: 2020
end: 2030
population: ../tables/population.csv
fertility:
  rates: ../tables/fertility.csv
  tfr: 1.5
mortality:
  rates: ../tables/mortality.csv
variants:
  a:
    low: {fertility.tfr.by_region.North: 1.2}

# expect line 6: value and by_region exclude each other
