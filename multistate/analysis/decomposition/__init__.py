"""Why two projections differ."""
