"""Drivers that are chosen from the history."""
