"""Tables of every supported layout, read into one `Digest`."""

from qpub_jax.readers.assembly.products import product_settings
from qpub_jax.readers.read import read_digest

__all__ = ["product_settings", "read_digest"]
