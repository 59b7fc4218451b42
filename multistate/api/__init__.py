"""What users hold and call: `Model`, `load`, `project` and `simulate`."""
