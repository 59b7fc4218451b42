name: Two countries
data: wpp
regions: [DEU, ESP]
start: 2020
end: 2030
open_age: 70
fertility:
  tfr: {random_walk: {sd: 0.05}}
mortality:
  e0: {random_walk: {sd: 0.2}}
flows:
  counts: [{origin: ESP, destination: DEU, per_year: 20000}]
simulation: {draws: 8, seed: 5}
variants:
  outlook:
    "random/wide":
    low: {fertility.tfr: 1.2, mortality.e0: null}
