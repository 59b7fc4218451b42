start: 2020
end: 2030
population: ../tables/population.csv
fertility:
  rates: ../tables/fertility.csv
  tfr: {random_walk: {sd: 0.1, correlation: {regions: 1}}}
mortality:
  rates: ../tables/mortality.csv
e0: 80
simulation.draws: 10

# expect line 6: move it out of random_walk
# expect line 9: indent it under mortality
# expect line 10: simulation: {draws: ...}
