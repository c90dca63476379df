"""The flow model, for users who extend it."""

from collections.abc import Callable, Mapping
from typing import Any


def numpyro_model(
    input: Any, *, settings: Mapping[str, object] | None = None
) -> Callable[[], dict[str, Any]]:
    """The flow model of one digest, as a NumPyro model without arguments.

    `input` and `settings` are those of `run`. The model returns a dictionary whose `factor` holds the
    products' factors, in the order of `factors.csv`. Call it inside a model of your own to add to it:

    >>> flow = qpub_jax.numpyro_model("my-digest")
    >>> def extended():
    ...     factor = flow()["factor"]
    ...     numpyro.sample("ratio", dist.LogNormal(jnp.log(factor[0] / factor[1]), 0.1), obs=2.0)
    """
    from qpub_jax.inference.job import open_job

    return open_job(input, {**(settings or {}), "model.likelihood": "flow"}).model.in_numpyro()
