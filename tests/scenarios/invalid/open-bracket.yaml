regions: [North, South
start: 2020
end: 2030
population: ../tables/population.csv
fertility:
  rates: ../tables/fertility.csv
mortality:
  rates: ../tables/mortality.csv

# expect line 2: not YAML | begun on line 1 | close brackets
