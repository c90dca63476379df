"""The published balance: signal steps between pairs of times, as a regression on the factors."""

from itertools import pairwise
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from qpub_jax.config.inference import ModelSettings
from qpub_jax.digest.data import Digest, Kinetic
from qpub_jax.digest.positions import position_probability, segments
from qpub_jax.digest.reference import starting_signals, substrate_signals
from qpub_jax.errors import InputError


class Steps(NamedTuple):
    """Signals are divided by the power of ten that brings the substrate's closest to 100.

    Fields are NumPy arrays on the host and JAX arrays under `jit`.
    """

    products: Float[Any, "comparison product"]
    substrate_lost: Float[Any, " comparison"]
    coverage: Float[Any, "product segment"]
    weight: Float[Any, "comparison segment"]
    """The number of positions behind each equation; 0 where a missing signal spoils it."""
    averaging: Float[Any, "comparison segment"]
    """Where the substrate lost is unknown, the weights of the mean over positions that stands in for it."""
    gauge: Float[Any, " product"]
    """With no substrate at all, one more equation holds this weighted mean of the factors at 1."""

    def residuals(self, factors: Any) -> Any:
        """Residues gained by the products minus those lost by the substrate, weighted for least squares."""
        gained = (self.products * factors[None]) @ self.coverage
        lost = self.substrate_lost + (gained * self.averaging).sum(axis=1)
        imbalance = (gained - lost[:, None]) * self.weight**0.5
        return jnp.concat([imbalance.ravel(), (self.gauge @ (factors - 1))[None]])

    @property
    def observations(self) -> float:
        return float(self.weight.sum() - self.averaging.sum() + self.gauge.any())

    def design(self) -> tuple[Float[np.ndarray, "equation product"], Float[np.ndarray, " equation"]]:
        """X and y such that X v - y holds the residuals that can differ from 0."""
        rows, targets = [], []
        for step, lost, weight, averaging in zip(
            self.products, self.substrate_lost, self.weight, self.averaging, strict=True
        ):
            root = np.sqrt(weight[weight > 0])
            rows.append(root[:, None] * (self.coverage.T[weight > 0] - self.coverage @ averaging) * step)
            targets.append(root * lost)
        if self.gauge.any():
            rows.append(self.gauge[None])
            targets.append(self.gauge.sum(keepdims=True))
        return np.concatenate(rows), np.concatenate(targets)


def signal_steps(digest: Digest, settings: ModelSettings, anchored: bool = False) -> Steps:
    """`anchored` says that given factors, not a gauge, set the unit where the substrate does not."""
    unit = 10 ** (np.round(np.log10(starting_signals(digest).mean())) - 2)
    gained, lost = [], []
    for kinetic, substrate in zip(digest.kinetics, substrate_signals(digest), strict=True):
        earlier, later = _pairs(kinetic, settings)
        gained.append((kinetic.signals[:, later] - kinetic.signals[:, earlier]).T)
        lost.append(substrate[earlier] - substrate[later])
    products, substrate_lost = np.concatenate(gained) / unit, np.concatenate(lost) / unit
    if anchored and digest.substrate_source == "remaining":
        substrate_lost[:] = np.nan

    runs = segments(digest, settings.positions)
    weight = np.where(np.isnan(products) @ runs.coverage > 0, 0.0, runs.lengths)
    unknown = np.isnan(substrate_lost)[:, None]
    averaging = unknown * weight / np.maximum(weight.sum(axis=1, keepdims=True), 1)
    products = np.nan_to_num(products)
    gauge = np.zeros(len(digest.products))
    if (unknown | (weight == 0)).all() and not anchored:
        gauge = np.abs(products).sum(axis=0) * runs.residues
    return Steps(products, np.nan_to_num(substrate_lost), runs.coverage, weight, averaging, gauge)


def product_scale(digest: Digest, settings: ModelSettings) -> float:
    """R QPuB's `scaleprod`: what makes the first replicate's largest step match the substrate's."""
    kinetic, substrate = digest.kinetics[0], substrate_signals(digest)[0]
    earlier, later = _pairs(kinetic, settings)
    steps = np.nan_to_num(kinetic.signals[:, later] - kinetic.signals[:, earlier])
    lost = np.abs(substrate[earlier] - substrate[later])
    ratios = (position_probability(digest).mean(axis=1) @ steps)[lost > 0] / lost[lost > 0]
    return float(1 / ratios.max()) if (ratios > 0).any() else 1.0


def _pairs(kinetic: Kinetic, settings: ModelSettings) -> tuple[list[int], list[int]]:
    count = len(kinetic.times)
    pairs = settings.comparisons or list(pairwise(range(count)))
    for earlier, later in pairs:
        if max(earlier, later) >= count or earlier == later:
            raise InputError(
                f"model.comparisons pairs the times {earlier} and {later}, but {kinetic.condition} "
                f"{kinetic.replicate} has the times 0 to {count - 1}. Give two different indices from 0, not "
                "the times themselves."
            )
    return [pair[0] for pair in pairs], [pair[1] for pair in pairs]
