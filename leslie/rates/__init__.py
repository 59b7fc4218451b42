"""Age groups, life tables, model schedules and curves, and rates of moving."""
