"""`posterior.h5`: the draws in the netCDF layout that ArviZ opens."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import h5py
import numpy as np

from qpub_jax.errors import InputError
from qpub_jax.storage.atomic import replacing
from qpub_jax.storage.records import require_format

FORMAT, FORMAT_VERSION = "qpub-jax posterior", 1


def write_posterior(
    path: Path,
    chunks: Iterable[np.ndarray],
    shape: tuple[int, int],
    sequences: Sequence[str],
    nuisance: Sequence[str],
    converged: bool,
) -> None:
    """`shape` is the chains and the draws of each. Chunks are written as they come."""
    # Through a Python file, a full disk is an ordinary OSError.
    with replacing(path) as scratch, scratch.open("w+b") as stream, h5py.File(stream, "w") as file:
        file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, converged=int(converged))
        group = file.create_group("posterior")
        group["chain"], group["draw"] = np.arange(shape[0]), np.arange(shape[1])
        group.create_dataset("sequence", data=list(sequences), dtype=h5py.string_dtype())
        axes = ("chain", "draw", "sequence")
        for axis in axes:
            group[axis].make_scale(axis)
        for name in ("factor", *nuisance):
            variable = group.create_dataset(
                name, (*shape, len(sequences)) if name == "factor" else shape, float
            )
            for dimension, axis in zip(variable.dims, axes, strict=False):
                dimension.attach_scale(group[axis])
        start = 0
        for chunk in chunks:
            span = slice(start, start := start + chunk.shape[1])
            group["factor"][:, span] = chunk[..., : len(sequences)]
            for index, name in enumerate(nuisance, len(sequences)):
                group[name][:, span] = chunk[..., index]


def read_factors(path: Path, most: int) -> tuple[list[str], np.ndarray, bool]:
    """The sequences, about `most` draws of their factors, and whether the run had converged."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            require_format(file, FORMAT, FORMAT_VERSION)
            factor = file["posterior/factor"]
            draws = factor[:, :: max(factor.shape[0] * factor.shape[1] // most, 1)]
            return (
                list(file["posterior/sequence"].asstr()),
                np.concatenate(draws),
                bool(file.attrs["converged"]),
            )
    except (OSError, KeyError):
        raise InputError(f"{path} is missing or damaged. Name the folder of a finished run.") from None
