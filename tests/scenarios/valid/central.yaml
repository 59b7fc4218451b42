name: Two districts
start: 2020
end: 2030
population: ../tables/population.csv
fertility:
  rates: ../tables/fertility.csv
mortality:
  rates: ../tables/mortality.csv
migration:
  net: ../tables/migration.csv
flows:
  moves: ../tables/moves.csv
