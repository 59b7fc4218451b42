"""Migration between the regions."""
