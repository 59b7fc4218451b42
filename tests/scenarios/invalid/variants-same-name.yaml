start: 2020
end: 2030
population: ../tables/population.csv
fertility:
  rates: ../tables/fertility.csv
mortality:
  rates: ../tables/mortality.csv
variants:
  a: {x-y: {}, x: {}}
  b: {z: {}, y-z: {}}

# expect line 8: two variants are called 'x-y-z'
