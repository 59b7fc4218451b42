start: 2020
end: 2030
population: ../tables/population.csv
fertility:
  rates: ../tables/fertility.csv
mortality:
  rates: ../tables/mortality.csv
simulation: {keep: [2021]}

# expect line 8: no year 2021 | steps of 5
