"""Settings for measuring signals in MS1 spectra."""

from typing import Literal

from qpub_jax.config.section import Section


class SpectraSettings(Section):
    label: Literal["none", "o18"] = "none"
    """`o18` also measures the ratio of the labelled to the unlabelled form."""
