"""Benchmarks of `qpub quantify`. docs/quantify.md has their figures."""
