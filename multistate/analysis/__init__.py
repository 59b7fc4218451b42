"""Statistics of results, and the algebra of the matrix."""
