"""Isotope envelopes: their theory, their noise, and fitting several at once."""
