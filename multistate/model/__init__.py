"""What to step: a scenario resolved into a plan, with its controls and the areas to report on."""
