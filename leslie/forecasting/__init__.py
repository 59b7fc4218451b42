"""Time series, Lee-Carter, fertility models, and the priors of default forecasts."""
