"""Migration that fits each region's households to its dwellings."""
