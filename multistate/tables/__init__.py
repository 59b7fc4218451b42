"""Files and in-memory tables, read into one tidy form."""
