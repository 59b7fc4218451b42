start: 2020
end: 2030
population: ../tables/population.csv
fertility:
  rates: ../tables/fertility.csv
  tfr:
mortality:
  rates: ../tables/mortality.csv
regions:
migration:
simulation:
variants:

# expect line 6: tfr cannot be empty
# expect line 9: regions cannot be empty
# expect line 10: migration cannot be empty
# expect line 11: simulation cannot be empty
# expect line 12: variants cannot be empty
