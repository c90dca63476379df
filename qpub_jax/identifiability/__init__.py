"""What the data can decide, and what to measure next. See docs/identifiability.md."""

from qpub_jax.identifiability.assessment import Identifiability, Titrate, assess

__all__ = ["Identifiability", "Titrate", "assess"]
