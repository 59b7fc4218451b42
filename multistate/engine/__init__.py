"""Runs a model's draws in blocks, and gathers them into a labelled dataset."""
