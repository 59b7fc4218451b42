"""Households, and the dwellings that lead migration."""
