"""What follows from constant rates: roots, renewal, stable and stationary populations, sensitivities."""
