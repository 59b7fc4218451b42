start: 2020
end: 2030
population: ../tables/population.csv
fertility:
  rates: ../tables/fertility.csv
mortality:
  rates: ../tables/mortality.csv
variants:
  low: {fertility.tfr: 1.2}

# expect line 9: '1.2' | variants: {fertility: {low:
