start: 2020
end: 2030
population: ../tables/population.csv
fertility:
  rates: ../tables/fertility.csv
mortality:
  rates: ../tables/mortality.csv
variants:
  a: {x: {simulation.quantiles: [0.5]}, y: {}}

# expect line 8: differ in simulation.quantiles
