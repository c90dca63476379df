"""The flow model's log density, arranged for speed. `numpyro_model.py` states the same model."""

import math
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from qpub_kernels.centring import Hierarchy
from qpub_kernels.sparse import take

from qpub_jax.model.flow import priors
from qpub_jax.model.flow.equations import TINY, factor_moments, length_effects, mix, product_yields, unskewed
from qpub_jax.model.flow.paths import span_yields
from qpub_jax.model.flow.priors import Shared
from qpub_jax.model.flow.spans import Origins, Spans
from qpub_jax.model.prior import Measured
from qpub_jax.system.compilation import SMALL_KERNELS

# A call costs more than the draw that it reads, and each number of draws would compile anew.
_READ_AT_ONCE = 32


class Signals(NamedTuple):
    """Log signals per substrate lost, plus `log_closing`. A padded product is not `present`."""

    log_signal: Float[Any, "column product"]
    variance: Float[Any, "column product"]
    present: Float[Any, " product"]
    level: Float[Any, " product"]
    """The log of the mean signal, on which detection depends."""
    cleaved: Float[Any, " product"]
    length: Float[Any, " product"]
    typical_level: Float[Any, ""]
    log_closing: Float[Any, ""]
    """The one log factor at which the products would hold all of the digested substrate."""


class Columns(NamedTuple):
    design: Float[Any, "column contrast"]
    share: Float[Any, " column"]
    """Of all the substrate that was lost."""
    lost_error: Float[Any, "column column"]
    """A root of the covariance of the log substrate lost."""


class Known(NamedTuple):
    """What is known of the log factors besides the digest, less `log_closing`."""

    measured: Measured
    """Its sds include the error of the product's own signals."""
    trust: Float[Any, " product"]
    """The part of that variance which is the signals' error: 1 for a fixed factor, 0 for none given."""
    fixed: Float[Any, " product"]
    """The factor itself; NaN where it is not fixed."""
    pooled: Float[Any, " product"]
    """0 where an earlier run gives the prior."""
    lower: Float[Any, " product"]
    upper: Float[Any, " product"]
    unit: Float[Any, " 2"]
    """Where given factors set the unit, the centre of its prior and 1. Otherwise 0 and 0."""
    gauge: Float[Any, " product"]
    """With no substrate and no given factor, the weights of the mean factor that is reported as 1."""


class Parts(NamedTuple):
    """A position, split up. All are standard normal before the data are seen."""

    shared: Any
    site_change: Any
    span_change: Any
    lost: Any
    level: Any
    bumps: Any
    composition: Any
    length_trend: Any
    sites: Any
    neighbours: Any
    splices: Any
    spans: Any


class Digestion(NamedTuple):
    """What a position implies."""

    shared: Shared
    span_yields: Float[Array, "column end length"]
    """Before splicing takes its part."""
    free_yields: Float[Array, "column piece"]
    log_yields: Float[Array, "column product"]
    lost_offset: Float[Array, " column"]


class Reading(NamedTuple):
    """What the results need of a position."""

    shared: Float[Any, "... shared"]
    log_factors: Float[Any, "... product"]
    gauge: Float[Any, "..."]
    """What the factors are divided by."""
    undetected: Float[Any, "..."]
    """The share of the digested residues that no product holds."""
    lost: Float[Any, "... column"]
    """The substrate lost, over the measured."""
    yields: Float[Any, "... column end length"]
    """After splicing has taken its part."""


class Sequences(NamedTuple):
    """What a peptide's sequence foretells of the normal deviate behind its factor."""

    running: Float[Array, " site"]
    """The sum of the residues' effects up to each site."""
    trend: Float[Array, ""]
    own: Float[Array, ""]
    """The sd of the rest."""

    def foretold(self, total: Array, length: Any) -> Array:
        return total * length**-0.5 + self.trend * jnp.log(length / priors.TYPICAL_LENGTH)


class FlowTarget(NamedTuple):
    spans: Spans
    origins: Origins
    columns: Columns
    signals: Signals
    known: Known

    @property
    def shapes(self) -> Parts:
        (ends, lengths), columns = self.spans.possible.shape, len(self.columns.share)
        return Parts(
            shared=(len(priors.SHARED),),
            site_change=(columns - 1,),
            span_change=(columns - 1,),
            lost=(columns,),
            level=(columns,),
            bumps=(columns, len(priors.BUMP_LENGTHS)),
            composition=(self.spans.residues.shape[1],),
            length_trend=(),
            sites=(columns, ends),
            neighbours=(ends,),
            splices=(columns, self.origins.spliced.shape[1]),
            spans=(columns, ends, lengths),
        )

    @property
    def dim(self) -> int:
        return sum(map(math.prod, self.shapes))

    @property
    def nuisance(self) -> tuple[str, ...]:
        spreads = ("undetected", "site_spread", "span_spread", "factor_spread")
        return ("unit",) * bool(self.known.unit[1]) + spreads

    @property
    def hierarchy(self) -> Hierarchy:
        place, prior = self.split(np.arange(self.dim)), priors.SHARED
        shared = Shared._make(place.shared)
        groups = [
            (place.sites[0], shared.log_site_spread, prior.log_site_spread),
            (place.spans[0], shared.log_span_spread, prior.log_span_spread),
            (place.splices[0], shared.log_splicing_spread, prior.log_splicing_spread),
            (place.splices[1:], shared.log_splicing_change, prior.log_splicing_change),
            *((*two, priors.LOG_SITE_CHANGE) for two in zip(place.sites[1:], place.site_change, strict=True)),
            *((*two, priors.LOG_SPAN_CHANGE) for two in zip(place.spans[1:], place.span_change, strict=True)),
        ]
        members, spreads, of_spreads = zip(*groups, strict=True)
        group = np.full(self.dim, -1, np.int32)
        for index, coordinates in enumerate(members):
            group[coordinates] = index
        return Hierarchy(group, np.array(spreads, np.int32), np.array([each.sd for each in of_spreads]))

    def split(self, position: Any) -> Parts:
        ends = np.cumsum([math.prod(shape) for shape in self.shapes])
        pieces = position.__array_namespace__().split(position, ends[:-1])
        return Parts._make(piece.reshape(shape) for piece, shape in zip(pieces, self.shapes, strict=True))

    def logdensity(self, position: Float[Array, " dim"]) -> Float[Array, ""]:
        parts = self.split(position)
        found = self.digestion(parts)
        log_factors, factor_variance = self.log_factors(found)
        sequences = self._sequences(parts, found.shared)
        return (
            -jnp.sum(position**2) / 2
            + self._kinetics(found)
            + self._factors(found.shared, log_factors, factor_variance, sequences)
            + self._detection(found, sequences)
        )

    def values(self, positions: Float[np.ndarray, "draw dim"], rng: np.random.Generator) -> np.ndarray:
        """Every product's factor, then the `nuisance` parameters."""
        found, known, present = self.read(positions, False), self.known, self.signals.present > 0
        shared, variance = Shared(*found.shared.T), 1 / np.sum(1 / self.signals.variance, axis=0)
        unit = known.unit[0] + known.unit[1] * shared.unit
        logs = found.log_factors + unit[:, None]
        # The density has integrated out the error of each product's own signals.
        logs += known.trust * (known.measured.centre - logs)
        logs += np.sqrt(variance * (1 - known.trust)) * rng.standard_normal(logs.shape)
        factors = (
            np.exp(logs.clip(known.lower, known.upper) + self.signals.log_closing) / found.gauge[:, None]
        )
        factors = np.where(np.isnan(known.fixed), factors, known.fixed)[:, present]
        nuisance = {
            "unit": np.exp(unit),
            "undetected": found.undetected,
            "site_spread": np.exp(shared.log_site_spread),
            "span_spread": np.exp(shared.log_span_spread),
            "factor_spread": np.exp(shared.log_factor_spread),
        }
        return np.column_stack([factors, *(nuisance[name] for name in self.nuisance)])

    def read(self, positions: Float[np.ndarray, "draw dim"], with_yields: bool = True) -> Reading:
        """On the host, with a leading axis of draws. It computes in float32, which keeps six digits."""
        count = len(positions)
        padded = np.pad(positions.astype(np.float32), ((0, -count % _READ_AT_ONCE), (0, 0)))
        with jax.enable_x64(False):
            target, found = jax.device_put(self), []
            for block in padded.reshape(-1, _READ_AT_ONCE, self.dim):
                each = _read(target, block)
                found.append(each if with_yields else each._replace(yields=None))
        return jax.tree.map(lambda *blocks: np.concatenate(blocks, dtype=float)[:count], *found)

    def digestion(self, parts: Parts) -> Digestion:
        dtype, design = parts.shared.dtype, self.columns.design
        mean, sd = np.array(priors.SHARED, dtype).T
        shared = Shared._make(jnp.unstack(mean + sd * parts.shared))
        site_change = priors.LOG_SITE_CHANGE.mean + priors.LOG_SITE_CHANGE.sd * parts.site_change
        span_change = priors.LOG_SPAN_CHANGE.mean + priors.LOG_SPAN_CHANGE.sd * parts.span_change
        site_spread = jnp.exp(jnp.append(shared.log_site_spread, site_change))
        span_spread = jnp.exp(jnp.append(shared.log_span_spread, span_change))

        by_site = site_spread[:, None] * parts.sites
        by_length, log_decay = length_effects(shared, parts.level, parts.bumps, parts.spans.shape[2])
        effects = by_site[:, :, None] + by_length[:, None] + span_spread[:, None, None] * parts.spans
        log_weights = mix(design, jax.lax.optimization_barrier(effects))
        yields = span_yields(log_weights * self.spans.possible + self.spans.log_odds, log_decay)

        is_mean = np.arange(len(design)) == 0
        spread = jnp.exp(jnp.where(is_mean, shared.log_splicing_spread, shared.log_splicing_change))
        odds = jnp.exp(shared.splicing + mix(design * spread, parts.splices))
        free, of_products = product_yields(self.origins, yields, odds, len(self.signals.present))
        offset = mix(self.columns.lost_error, parts.lost)
        return Digestion(shared, yields, free, jnp.log(of_products + TINY), offset)

    def log_factors(self, found: Digestion) -> tuple[Float[Array, " product"], Float[Array, " product"]]:
        """As each product's signals give them, and their variance."""
        variance = 1 / jnp.sum(1 / self.signals.variance, axis=0)
        residuals = found.log_yields + found.lost_offset[:, None] - self.signals.log_signal
        return variance * jnp.sum(residuals / self.signals.variance, axis=0), variance

    def _sequences(self, parts: Parts, shared: Shared) -> Sequences:
        odds = jnp.exp(jnp.stack([shared.composition_odds, shared.neighbour_odds]) / 2)
        own = jax.lax.rsqrt(1 + jnp.sum(odds**2))
        by_residue = odds[0] * jnp.sum(self.spans.residues * parts.composition, axis=1)
        running = jnp.pad(jnp.cumsum(own * (by_residue + odds[1] * parts.neighbours)), (1, 0))
        return Sequences(running, own * odds[0] * priors.LENGTH_TREND_SD * parts.length_trend, own)

    def _kinetics(self, found: Digestion) -> Array:
        """How each product's signals differ between the columns, which its factor cannot explain."""
        signals = self.signals
        expected = jnp.exp(found.shared.log_exponent) * (found.log_yields + found.lost_offset[:, None])
        residuals, precision = signals.log_signal - expected, 1 / signals.variance
        residuals -= jnp.sum(precision * residuals, axis=0) / precision.sum(axis=0)
        squares, freedom = jnp.sum(precision * residuals**2, axis=0), priors.DEGREES_OF_FREEDOM
        return -(freedom + len(residuals) - 1) / 2 * jnp.sum(signals.present * jnp.log(1 + squares / freedom))

    def _factors(self, shared: Shared, logs: Array, variance: Array, sequences: Sequences) -> Array:
        sums = np.array([[-1], [1], [-1], [1]]) * take(sequences.running, self.origins.bounds)
        expected = sequences.foretold(sums.sum(axis=0), self.signals.length)
        deviate, slope = unskewed(shared, logs)
        spread = sequences.own**2 + variance * slope**2
        pooled = jnp.log(slope**2 / spread) - (deviate - expected) ** 2 / spread
        given = logs + self.known.unit[0] + self.known.unit[1] * shared.unit
        beyond = (given - given.clip(self.known.lower, self.known.upper)) / priors.BOUND_SOFTNESS
        total = jnp.sum(self.signals.present * (self.known.pooled * pooled - beyond**2)) / 2
        return total + self.known.measured.logdensity(given)

    def _detection(self, found: Digestion, sequences: Sequences) -> Array:
        shared, signals = found.shared, self.signals
        ceiling, blur = jax.nn.sigmoid(shared.detection_ceiling), jnp.exp(shared.log_detection_blur)
        above = (signals.level - signals.typical_level - shared.detection_limit) / blur
        seen = jnp.log(ceiling) - jnp.log(1 + jnp.exp(-priors.PROBIT_SLOPE * above))
        missed = 1 - self.spans.missed * ceiling * jax.nn.sigmoid(self._detection_odds(found, sequences))
        return jnp.sum(signals.cleaved * seen) + jnp.sum(jnp.log(missed))

    def _detection_odds(self, found: Digestion, sequences: Sequences) -> Float[Array, "end length"]:
        """In logs and before the ceiling."""
        shared, share = found.shared, self.columns.share * jnp.exp(found.lost_offset)
        ends, lengths = self.spans.possible.shape
        # Each row is the one before, moved along by a site.
        tiled = jnp.tile(jnp.pad(sequences.running[:-1], (0, lengths)), lengths)
        before = tiled[: lengths * (ends + lengths - 1)].reshape(lengths, -1)[:, :ends].T
        length = np.arange(1, lengths + 1, dtype=share.dtype)
        foretold = jax.lax.optimization_barrier(
            sequences.foretold(sequences.running[1:, None] - before, length)
        )
        centre, spread = factor_moments(shared, foretold, sequences.own)
        level = jnp.log(sum(share[k] * found.span_yields[k] for k in range(len(share))) + TINY)
        above = level - centre - (self.signals.typical_level + shared.detection_limit)
        return priors.PROBIT_SLOPE * above * jax.lax.rsqrt(jnp.exp(2 * shared.log_detection_blur) + spread**2)


@partial(jax.jit, compiler_options=SMALL_KERNELS)
def _read(target: FlowTarget, positions: Array) -> Reading:
    return jax.lax.map(partial(_reading, target), positions)


def _reading(target: FlowTarget, position: Array) -> Reading:
    found, signals = target.digestion(target.split(position)), target.signals
    logs = target.log_factors(found)[0]
    gauge = jnp.where(
        target.known.gauge.any(), jnp.sum(target.known.gauge * jnp.exp(logs + signals.log_closing)), 1
    )
    held = jnp.sum(jnp.exp(found.log_yields) * signals.present * signals.length, axis=1)
    undetected = 1 - jnp.sum(target.columns.share * held) / jnp.sum(target.spans.possible[:, 0])
    yields = found.span_yields.reshape(len(held), -1)
    free = yields.at[:, target.origins.pieces].set(found.free_yields, unique_indices=True)
    lost = jnp.exp(found.lost_offset) / gauge
    return Reading(
        jnp.stack(found.shared), logs, gauge, undetected, lost, free.reshape(found.span_yields.shape)
    )
