start: 2020
end: 2030
population: ../tables/population.csv
fertility:
  rates: ../tables/fertility.csv
mortality:
  rates: ../tables/mortality.csv
simulation:
  draws:100

# expect line 8: 'draws:100' | space after the colon
