data: wpp
regions: [DEU, Spian]
start: 2020
end: 2025

# expect line 2: 'Spian' | ESP (Spain)
