"""The steps from a sheet to a tidy table. `pipeline.py` has their order."""
