"""What the process gets from its machine: cores, and requests to stop."""
