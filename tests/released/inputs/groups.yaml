name: Two made-up regions with groups
start: 2020
end: 2030
population: population.csv
groups: {names: [native, foreign], probabilities: naturalisation.csv}
fertility:
  rates: fertility.csv
  tfr: {random_walk: {sd: 0.05}, correlation: {regions: 0.5}}
mortality:
  rates: mortality.csv
  e0: {random_walk: {sd: 0.2}}
flows: {rates: flows.csv}
aggregates: {Both: [Nord, Süd]}
indicators: {bands: {school age: [5, 19]}}
simulation: {draws: 8, seed: 3, keep: [2030], with_base: true}
variants:
  outlook:
    fixed: {fertility.tfr: 1.2, mortality.e0: null, end: 2025, simulation.keep: all}
