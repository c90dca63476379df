"""A digest in memory: its data, alignment, titration and dense arrays."""
