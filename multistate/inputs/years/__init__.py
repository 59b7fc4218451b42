"""The years of a table: what time they stand for, which of them count, and what a missing one means."""
