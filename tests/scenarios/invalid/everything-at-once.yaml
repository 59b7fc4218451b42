start: 2020
end: 2030
population: ../tables/population.csv
fertility:
  rates: ../tables/fertility_negative.csv
  tfr: high
mortality:
  rates: ../tables/mortality_gap.csv
step: 2
simulaton: {draws: 10}
migration: {net: ../tables/migration_duplicate.csv}
flows: {probabilities: ../tables/shares_above_1.csv}
end: 2040
variants:
  mortality:
    long: {mortality.e0: old}

# expect line 6: fertility.tfr | 'high' | write a number
# expect line 9: step | 1 or 5
# expect line 10: 'simulaton' | did you mean 'simulation'
# expect line 13: 'end' is given twice | line 2
# expect line 16: mortality.e0 | 'old'
# expect mortality_gap.csv, line 6: gap in ages | 20 to 24 | add the row
# expect fertility_negative.csv, line 4: negative | -0.1
# expect migration_duplicate.csv, line 4: duplicate | North | line 2 | remove one
# expect shares_above_1.csv, line 3: South | 1.2 | above 1
