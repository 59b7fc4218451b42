"""Quantiles over the draws of each cell, from histograms."""
