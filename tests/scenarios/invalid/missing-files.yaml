start: 2020
end: 2030
population: ../tables/populaton.csv
fertility:
  rates: ../tables/fertility.csv
mortality:
  rates: ../tables/nowhere.csv

# expect line 3: no file | did you mean 'population.csv'
# expect line 7: no file | nowhere.csv
