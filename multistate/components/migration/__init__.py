"""Migration from and to the outside."""
