"""What is summed over draws instead of being stored for each."""
