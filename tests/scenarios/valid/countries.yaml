data: wpp
regions: [NO, NA, Côte d'Ivoire]
start: 2020
end: 2025
