name: A town of 27,768, 1980 to 2040
description: >-
  Chance in a small closed population, after Birg and Brock's study of Werne. The town's own figures are not
  printed, so this is the UN's Germany of 1980 scaled to its size, with Germany's rates of 1981 held constant.
  The standard deviations of the group model are those of the paper's Table 1.
regions: [Town]
start: 1980
end: 2040
step: 1
population: {data: wpp, where: {region: DEU}, scale: 0.000354566}   # 27,768 over Germany's population
fertility:
  rates: {data: wpp, where: {region: DEU}, years: 1981}
mortality:
  rates: {data: wpp, where: {region: DEU}, years: 1981}

simulation: {draws: 1000, seed: 1, noise: individual}

variants:
  noise:
    individual: {simulation.noise: individual}
    group:
      simulation.noise:
        group:
          persistence: run
          fertility: 0.1925
          mortality:   # the paper gives none below age 1 or from 90
            by_sex:
              female: {by_age: {0: 0, 1: 1.0, 29: 0.67319, 90: 0}}
              male: {by_age: {0: 0, 1: 2.14873, 29: 0.60309, 90: 0}}
