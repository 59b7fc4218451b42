start: 2020
end: 2030
population: ../tables/population.csv
fertility:
  rates: ../tables/fertility.csv
mortality:
  rates: ../tables/mortality.csv
variants:
  a:
    low:
      simulation.seed: 1
      simulation: {draws: 5}

# expect line 12: simulation undoes simulation.seed
