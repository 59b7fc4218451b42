"""What changes a population. Fertility, mortality, migration and flows each have the same parts.

- `tables`: the scenario's table, of any kind, as rates or counts on the model's grid.
- `history`: the past years of those, to fit to.
- `models`: fitted models of the age pattern, where there are any.
- `component`: `build`, which joins tables, models and drivers into an object that can `draw` each period's elements.
"""
