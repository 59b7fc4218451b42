start: 2020
end: 2030
population: ../tables/population.csv
fertility:
  rates: ../tables/fertility.csv
mortality:
  rates: ../tables/mortality.csv
variants:
  a:
    low: {fertility.tfr: 1.2}
  b:
    walk: {fertility.tfr.random_walk.sd: 0.1}

# expect line 12: axis 'b' | axis 'a' | fertility.tfr | only one axis
