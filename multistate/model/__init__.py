"""A scenario resolved into rates on one grid, and the drivers that move them."""
