"""One step of a projection: its elements, the compiled stages, the block matrix and the adjoint."""
