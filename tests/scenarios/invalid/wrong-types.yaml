start: 2020
end: 2030
population: ../tables/population.csv
fertility:
  rates: ../tables/fertility.csv
mortality:
  rates: ../tables/mortality.csv
open_age: 85+
scheme: Rogers
indicators: {working_age: 20-64}
simulation:
  draws: many
  quantiles: [0.5, 95]
migration: migration.csv
flows:
  counts: {origin: North}

# expect line 8: '85+' | whole number
# expect line 9: 'Rogers' | 'rogers'
# expect line 10: '20-64' | working_age: [20, 64]
# expect line 12: 'many' | whole number
# expect line 13: '95' | below 1
# expect line 14: migration: {net: migration.csv}
# expect line 16: {origin: North} | counts: [{
