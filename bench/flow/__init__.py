"""Benchmarks of the flow model."""
