"""Births."""
