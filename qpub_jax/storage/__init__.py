"""How things reach the disk: whole or not at all."""
