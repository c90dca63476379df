"""Samplers and diagnostics in pure JAX."""
