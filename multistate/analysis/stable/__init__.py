"""The algebra of a model's matrix: its stable population, and sensitivities."""
