"""Likelihoods, priors, coordinates and identifiability."""
