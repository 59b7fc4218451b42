"""Forecasts from past years, scored against what happened."""
