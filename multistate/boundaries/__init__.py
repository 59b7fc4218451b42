"""The regions' shapes: read from a file, matched to the regions, projected and simplified for maps."""
