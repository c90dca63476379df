"""The `propagated` likelihood: the signals' noise and the undetected peptides, carried through the balance.

docs/model.md derives it.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from qpub_jax.config.inference import ModelSettings
from qpub_jax.digest.data import Digest
from qpub_jax.digest.positions import segments
from qpub_jax.model.bounds import SoftBounds
from qpub_jax.model.kinetics.denoising import Denoised
from qpub_jax.model.prior import TYPICAL_SPREAD, Prior, PriorDensity
from qpub_jax.model.propagated import site_normal
from qpub_jax.model.propagated.sites import (
    Flows,
    Incidence,
    flows,
    incidence,
    site_matrix,
    undetected_fragments,
)

# Log amounts of undetected fragments, as a share of the substrate lost.
_LEVEL, _LEVEL_SPREAD, _FRAGMENT_SPREAD = -4.0, 1.5, 2.0
_RARITY_OF_ONE_OR_TWO_RESIDUES = 3.0
_FRAGMENT_VARIATION = 2.0
# The log-determinant term's weight, in observations: for the columns' mean, and for each further freedom.
_WEIGHT_OF_MEAN, _WEIGHT_OF_CONTRAST = 1.35, 0.32
# Related products have more alike kinetics than the denoising assumes, so chance fits are more common.
_VARIANCE_INFLATION = 2.0
_TOTAL_SPREAD = 0.3
_UNIT_SPREAD = 5.0
_SOFTNESS = 0.2
# Above this many multiplications per gradient, columns of similar times share one covariance.
_FACTORISATION_BUDGET = 2e6
_FEWEST_BLOCKS = 3


class Fragments(NamedTuple):
    log_level: Float[Any, " fragment"]
    reference: Float[Any, "2 species"]
    """The variance of a typical column without and with the kinetics' own variation."""
    weight: Float[Any, ""]


class PropagatedTarget(NamedTuple):
    """Species are the substrate, the products and the undetected fragments.

    A position holds the log factors, each sample's error of the starting signal, the log unit of the factors,
    and, if there are fragments, their level and their deviations from it.
    """

    sites: Incidence
    flows: Flows
    variance: Float[Any, "block species"]
    start_effect: Float[Any, "sample block column"]
    residues: Float[Any, " species"]
    """Each species' part in the residues that are accounted for, at a factor of 1."""
    bounds: SoftBounds
    prior: PriorDensity
    fixed: Float[Any, " product"]
    """Log factors; NaN for a product that is not fixed."""
    unit_spread: Float[Any, ""]
    """Not 0 only where given factors, and no substrate signal, set the unit."""
    gauge: Float[Any, " product"] | None
    """With no substrate and no given factor, the weights of the mean factor that is reported as 1."""
    fragments: Fragments | None

    @property
    def dim(self) -> int:
        return len(self.residues) + len(self.start_effect) + (self.fragments is not None)

    @property
    def nuisance(self) -> tuple[str, ...]:
        return ("unit",) * bool(self.unit_spread) + ("undetected",) * (self.fragments is not None)

    def logdensity(self, position: Float[Array, " dim"]) -> Float[Array, ""]:
        total, scale = self._without_log_determinant(position)
        return total + self._log_determinant_term(scale)

    def stiff(self, position: Float[Array, " dim"]) -> Float[Array, ""]:
        """The log density without the log-determinant term."""
        return self._without_log_determinant(position)[0]

    def smooth(self, position: Float[Array, " dim"]) -> Float[Array, ""]:
        """The log-determinant term. In a large digest it takes two thirds of a gradient's time."""
        log_factors, standard, _ = self._parameters(position)
        return self._log_determinant_term(self._scales(log_factors, standard))

    def misfit(self, scale: Float[Array, " species"], start: Float[Array, " sample"]) -> Float[Array, ""]:
        imbalance = self.flows.imbalance(scale, len(self.sites.sites))
        imbalance = imbalance.reshape(len(imbalance), len(self.variance), -1).swapaxes(0, 1)
        imbalance = imbalance.at[:, 0].add(-jnp.tensordot(start, self.start_effect, 1))
        return site_normal.misfit(self.sites, imbalance, scale[None] ** 2 * self.variance)

    def values(self, positions: Float[np.ndarray, "draw dim"], rng: np.random.Generator) -> np.ndarray:
        """Every product's factor, then the `nuisance` parameters."""
        free, standard = np.split(positions, [len(self.fixed)], axis=1)
        log_factors = np.where(np.isnan(self.fixed), self.bounds.inside(free), self.fixed)
        factors, scale = np.exp(log_factors), self._scales(log_factors, standard)
        if self.gauge is not None:
            factors /= (factors @ self.gauge)[:, None]
        unit = np.exp(self.unit_spread * standard[:, len(self.start_effect)])
        hidden = slice(len(self.fixed) + 1, None)
        undetected = scale[:, hidden] @ self.residues[hidden] / (scale @ self.residues)
        extra = {"unit": unit, "undetected": undetected}
        return np.column_stack([factors, *(extra[name] for name in self.nuisance)])

    def guess(self, prior: Prior) -> Float[np.ndarray, " dim"]:
        """A position that closes the overall balance with the prior's centres."""
        centre, count = prior.normal_guess()[0], len(self.fixed)
        position = np.zeros(self.dim)
        excess = np.log(np.exp(centre) @ self.residues[1 : count + 1])
        if self.unit_spread:
            position[count + len(self.start_effect)] = excess / self.unit_spread
        elif prior.density.pooling is None and not prior.anchored:
            centre = centre - excess
        position[:count] = np.where(prior.free, centre.clip(self.bounds.lower, self.bounds.upper), 0)
        return position

    def start_penalty(self, prior: Prior, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """A position with a typical spread of the factors, and the precision that holds a search near it."""
        count, position, precision = len(self.fixed), self.guess(prior), np.zeros(self.dim)
        spread = np.minimum(prior.normal_guess()[1], TYPICAL_SPREAD)
        position[:count] += spread * rng.standard_normal(count) - spread**2 / 2
        precision[:count] = TYPICAL_SPREAD**-2
        if self.fragments is not None:
            level = count + len(self.start_effect) + 1
            position[level:] = rng.standard_normal(self.dim - level) / 2
            precision[level], precision[level + 1 :] = self.dim, 1
        return position, precision

    def conditioning(self) -> float:
        """The worst of the sites' covariances at equal factors, with the prior's fragments and with none."""
        count = len(self.fixed)
        equal = np.full(count, -np.log(self.residues[1 : count + 1].sum()))
        scale = self._scales(equal, np.zeros(self.dim - count))
        cases = scale, scale * (np.arange(len(scale)) <= count)
        return min(self.sites.conditioning(case**2 * row) for case in cases for row in self.variance)

    def unpooled(self) -> "PropagatedTarget":
        """Without the hierarchical prior, but of the same shape, so that nothing compiles again."""
        pooling = self.prior.pooling and self.prior.pooling._replace(member=0 * self.prior.pooling.member)
        return self._replace(prior=self.prior._replace(pooling=pooling))

    def _parameters(self, position: Array) -> tuple[Array, Array, Array]:
        """The log factors, the standard normal parameters, and the log density that their coordinates add."""
        free, standard = jnp.split(position, [len(self.fixed)])
        known = ~jnp.isnan(self.fixed)
        correction, total = self.bounds.confine(free)
        # A fixed product keeps its coordinate, as a standard normal that nothing reads.
        total -= (jnp.sum(standard**2) + jnp.sum(known * free**2)) / 2
        return jnp.where(known, self.fixed, free + correction), standard, total

    def _without_log_determinant(self, position: Array) -> tuple[Array, Array]:
        log_factors, standard, total = self._parameters(position)
        scale = self._scales(log_factors, standard)
        total += (
            self.prior.logdensity(log_factors) - (jnp.log(scale @ self.residues) / _TOTAL_SPREAD) ** 2 / 2
        )
        return total - self.misfit(scale, standard[: len(self.start_effect)]) / 2, scale

    def _log_determinant_term(self, scale: Array) -> Array:
        if self.fragments is None:
            return jnp.zeros((), scale.dtype)
        narrow, wide = site_normal.log_determinant(self.sites, scale[None] ** 2 * self.fragments.reference)
        return self.fragments.weight * (wide - narrow) / 2

    def _scales(self, log_factors: Any, standard: Any) -> Any:
        xp, samples = standard.__array_namespace__(), len(self.start_effect)
        unit = self.unit_spread * standard[..., samples : samples + 1]
        logs = [xp.zeros_like(unit), log_factors - unit]
        if self.fragments is not None:
            level, deviations = standard[..., samples + 1 : samples + 2], standard[..., samples + 2 :]
            logs.append(self.fragments.log_level + _LEVEL_SPREAD * level + _FRAGMENT_SPREAD * deviations)
        return xp.exp(xp.concat(logs, axis=-1))


def propagated_target(
    digest: Digest, data: Denoised, prior: Prior, settings: ModelSettings
) -> PropagatedTarget:
    runs = segments(digest, settings.positions)
    lengths = np.array([len(sequence) for sequence in digest.sequences])
    hidden = undetected_fragments(runs, lengths.min())[: None if settings.undetected else 0]
    coverage = np.vstack([-np.ones(len(runs.lengths)), runs.coverage, hidden])

    lost = max(abs(data.lost.mean()), 1e-6)
    profile = lost * _typical_profile(data.gained, lengths)
    signals = np.vstack([data.lost, data.gained, np.tile(profile, (len(hidden), 1))])
    unseen = np.tile((_FRAGMENT_VARIATION * profile) ** 2, (len(hidden), 1))
    variance = np.vstack([data.lost_variance, data.variance, unseen])
    residues = (
        np.r_[0, (coverage @ runs.lengths * signals.mean(axis=1).clip(0))[1:]] / runs.lengths.sum() / lost
    )

    fragments = None
    if len(hidden):
        narrow = np.mean(variance / profile**2, axis=1)
        wide = np.maximum(_FRAGMENT_VARIATION**2 * np.mean((signals / profile) ** 2, axis=1), narrow)
        rare = hidden @ runs.lengths <= 2
        fragments = Fragments(
            _LEVEL - _RARITY_OF_ONE_OR_TWO_RESIDUES * rare,
            np.array([narrow, wide]),
            np.float64(_WEIGHT_OF_MEAN + _WEIGHT_OF_CONTRAST * (data.freedom - 1)),
        )

    variance[1 : len(lengths) + 1] *= _VARIANCE_INFLATION
    matrix, blocks = site_matrix(coverage), _blocks(data.times, len(runs.lengths))
    present, rescale = blocks >= 0, _column_weights(variance, residues)
    start_effect = (data.sample == np.arange(len(data.samples))[:, None]) * data.start_error[:, None]
    low, high = [
        np.where(prior.free, np.log(bound), far) for bound, far in ((prior.lower, -50), (prior.upper, 50))
    ]
    products = residues[1 : len(lengths) + 1]
    unanchored = digest.substrate_source == "inferred" and not prior.anchored
    return PropagatedTarget(
        sites=incidence(matrix),
        flows=flows(matrix, ((signals * rescale)[:, blocks] * present).reshape(len(signals), -1)),
        variance=(((variance * rescale**2)[:, blocks] * present).sum(axis=2) / present.sum(axis=1)).T,
        start_effect=(start_effect * rescale)[:, blocks] * present,
        residues=residues,
        bounds=SoftBounds(low, high, np.minimum(_SOFTNESS, (high - low) / 4)),
        prior=prior.density,
        fixed=np.log(prior.fixed),
        unit_spread=np.float64(_UNIT_SPREAD * prior.own_unit),
        gauge=products / products.sum() if unanchored else None,
        fragments=fragments,
    )


def _typical_profile(gained: np.ndarray, lengths: np.ndarray) -> Float[np.ndarray, " column"]:
    """The mean time course of the shortest third of the products, with a mean of 1."""
    formed = gained.clip(0).sum(axis=1) > 0
    short = gained[formed & (lengths <= np.quantile(lengths[formed], 1 / 3))].clip(0)
    return np.maximum(np.mean(short / short.mean(axis=1, keepdims=True), axis=0), 0.01)


def _blocks(times: np.ndarray, sites: int) -> Int[np.ndarray, "block column"]:
    """The columns of each block, padded with -1."""
    count = int(np.clip(_FACTORISATION_BUDGET // sites**3, min(_FEWEST_BLOCKS, len(times)), len(times)))
    parts = np.array_split(np.argsort(times, kind="stable"), count)
    return np.array([np.pad(part, (0, len(parts[0]) - len(part)), constant_values=-1) for part in parts])


def _column_weights(variance: np.ndarray, residues: np.ndarray) -> Float[np.ndarray, " column"]:
    """Evens out the noise of columns that share a covariance. A column alone in its block is unaffected."""
    total = variance[1:].mean(axis=1, keepdims=True)
    shares = np.sqrt(residues[1:])[:, None] * (total > 0)
    return (np.sum(shares * variance[1:] / total.clip(1e-300), axis=0) / shares.sum()).clip(1e-6) ** -0.5
