"""Keys that are written in a scenario and have no effect in it."""
