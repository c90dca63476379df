"""Files of spectra and of identified peptides."""
