"""A run on disk. See docs/clusters.md."""

from qpub_jax.inference.checkpoint.segments import FORMAT_VERSION, Checkpoint, Saved

__all__ = ["FORMAT_VERSION", "Checkpoint", "Saved"]
