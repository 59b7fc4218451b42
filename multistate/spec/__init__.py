"""The scenario file: its YAML, its schema and its variants."""
