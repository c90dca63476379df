"""A simulated digest as an LC-MS instrument would record it."""
