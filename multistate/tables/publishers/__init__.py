"""What is special about each publisher's files."""
