start: 2020
end: 2030
population: ../tables/population.csv
fertility:
  rates: ../tables/fertility.csv
mortality:
  rates: ../tables/mortality.csv
flows: {moves: ../tables/moves_unknown_region.csv}

# expect moves_unknown_region.csv, line 3: unknown region 'Suoth' | did you mean 'South'
