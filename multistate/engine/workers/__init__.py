"""What workers run and send, and how local ones are started."""
