"""Sequences from MS/MS spectra. See docs/refine.md."""
