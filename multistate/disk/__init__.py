"""Writing to a user's disk without harm: what was written, what may be replaced, and how it is put in place."""
