"""The page of `qpub quantify`: each peptide's chromatogram and fitted envelope in every run."""

from qpub_jax.reporting.signals.page import render_signals

__all__ = ["render_signals"]
