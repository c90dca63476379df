"""Absolute peptide amounts from protease digests, by Bayesian mass balance."""
