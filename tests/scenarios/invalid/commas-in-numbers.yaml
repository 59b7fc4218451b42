start: 2020
end: 2030
population: ../tables/population.csv
fertility:
  rates: ../tables/fertility.csv
  tfr: 1,5
mortality:
  rates: ../tables/mortality.csv
migration: {total: 200,000}

# expect line 6: '1,5' | decimal point
# expect line 9: a comma cuts a number in two
