start: 2020
end: 2030
population: ../tables/population.csv
fertility:
  rates: ../tables/fertility.csv
mortality:
  rates: ../tables/mortality.csv
variants:
  a:
    one: {fertilty.tfr: 1.2}
    two: {tfr: 1.2}
    three: {fertility.tfr: 99}

# expect line 10: did you mean 'fertility'
# expect line 11: write fertility.tfr
# expect line 12: 99 | between
