"""Laws resolved to regions, with their shocks and random numbers."""
