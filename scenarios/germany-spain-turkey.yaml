name: Germany, Spain and Turkey, 1985 to 2100 (Bruns 1992)
description: >-
  Bruns's assumptions on the UN's figures for 1985. `base` is his stochastic form, which draws fertility and
  migration anew at each step; the 27 variants combine his low, middle and high assumptions. The values are
  those of his Table 5, although his result tables look as if made with middle TFRs of 1.4 and 3.0. He prints
  neither his base population nor his migrants' ages, nor the bound on the change in TFR (0.1 here), nor
  the first step's TFR, which all his runs share (the middle one here).
data: wpp
regions: [DEU, ESP, TUR]
start: 1985
end: 2100
step: 5

fertility:
  rates: {data: wpp, years: 1985}
  tfr:
    by_region:
      DEU: {two_piece_uniform: {low: 1.2, median: 1.45, high: 1.6, start: 1.45, max_change: 0.1}}
      ESP: {two_piece_uniform: {low: 1.4, median: 1.6, high: 1.8, start: 1.6, max_change: 0.1}}
      TUR: {two_piece_uniform: {low: 2.6, median: 2.9, high: 3.4, start: 2.9, max_change: 0.1}}

mortality:
  rates:
    data: wpp
    years: 1985
    by_region:   # he had no life table for Turkey, and took Germany's of 1960/62
      TUR: {data: wpp, where: {region: DEU}, years: [1960, 1962]}
  model: power
  e0:   # a gain of 0 to 8% by 2100, drawn once for each run
    two_piece_uniform: {low: 1.0, median: 1.05, high: 1.08, max_change: 0}
    relative: true
    phase_in: [1985, 2100]
    correlation: {sexes: 1}

# Table 5 gives thousands in five years. These are people per year.
migration:
  timing: end
  total:
    by_region:
      DEU: {two_piece_uniform: {low: 20000, median: 140000, high: 260000}}
      ESP: {two_piece_uniform: {low: -40000, median: 2000, high: 40000}}
      TUR: {two_piece_uniform: {low: -60000, median: -40000, high: -20000}}
flows:
  counts:
    - {origin: TUR, destination: DEU, per_year: {two_piece_uniform: {low: -4000, median: 20000, high: 50000}}}
    - {origin: ESP, destination: DEU, per_year: {two_piece_uniform: {low: -2000, median: 2000, high: 6000}}}

indicators: {working_age: [20, 59]}
simulation: {draws: 1000, seed: 1, with_base: true}

# In the order of his Table 7, so F2-M2-B2 is his row 14. 1 is low, 2 middle and 3 high.
variants:
  fertility:
    F1:
      fertility.tfr: {by_region: {DEU: 1.2, ESP: 1.4, TUR: 2.6}}
      mortality.e0: &gain {value: 1.05, relative: true, phase_in: [1985, 2100]}
    F2:
      fertility.tfr: {by_region: {DEU: 1.45, ESP: 1.6, TUR: 2.9}}
      mortality.e0: *gain
    F3:
      fertility.tfr: {by_region: {DEU: 1.6, ESP: 1.8, TUR: 3.4}}
      mortality.e0: *gain
  migration:
    M1: {migration.total: {by_region: {DEU: 20000, ESP: -40000, TUR: -60000}}}
    M2: {migration.total: {by_region: {DEU: 140000, ESP: 2000, TUR: -40000}}}
    M3: {migration.total: {by_region: {DEU: 260000, ESP: 40000, TUR: -20000}}}
  between:
    B1: {flows.counts.0.per_year: -4000, flows.counts.1.per_year: -2000}
    B2: {flows.counts.0.per_year: 20000, flows.counts.1.per_year: 2000}
    B3: {flows.counts.0.per_year: 50000, flows.counts.1.per_year: 6000}
