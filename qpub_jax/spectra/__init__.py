"""From mass spectra to signals and sequences."""
