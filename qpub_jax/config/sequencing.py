"""Settings for finding sequences in MS/MS spectra."""

from qpub_jax.config.section import Section


class SequencingSettings(Section):
    fdr: float = 0.01
    """The false discovery rate allowed, for cleaved and for spliced peptides separately."""
