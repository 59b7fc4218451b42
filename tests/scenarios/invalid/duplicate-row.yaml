start: 2020
end: 2030
population: ../tables/population.csv
fertility:
  rates: ../tables/fertility.csv
mortality:
  rates: ../tables/mortality.csv
migration: {net: ../tables/migration_duplicate.csv}

# expect migration_duplicate.csv, line 4: duplicate | North | line 2 | remove one
