"""A scenario's tables on the model's grid of regions, sexes, ages and years."""
