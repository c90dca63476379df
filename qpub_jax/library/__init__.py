"""Many substrates in one tube: what they share is learned from all, and then each is fitted."""

FITS = "fits"
"""The folder in which a library's run keeps each fit that has ended."""
