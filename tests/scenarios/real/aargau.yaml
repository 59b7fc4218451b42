# The Swiss Federal Statistical Office's reference scenario. test_groups.py reshapes its parameters into these tables.
name: Aargau by nationality
regions: [Aargau]
start: 2024
end: 2055
population: population.csv
population_date: end
groups:
  names: [ch, int]
  probabilities: naturalisation.csv
  age_at: end
  newborn_shares: newborn.csv
fertility:
  rates: fertility.csv
  sex_ratio: 1.05
mortality:
  probabilities: mortality.csv
  age_at: end
migration:
  immigration: immigration.csv
  emigration_rates: emigration.csv
  age_at: end
