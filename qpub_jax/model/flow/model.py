"""The `flow` likelihood."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from qpub_kernels.whitening import Frame

from qpub_jax.config.inference import ModelSettings
from qpub_jax.config.reading import SubstrateSettings
from qpub_jax.digest.data import Digest
from qpub_jax.errors import InputError
from qpub_jax.model.base import AmountCourse, Approximation, Hints, Model, PosteriorSample, Start
from qpub_jax.model.calibration import Calibration
from qpub_jax.model.flow import priors, undetected
from qpub_jax.model.flow.assembly import flow_target
from qpub_jax.model.flow.pooling import EXPONENT_SCATTER, Pooled, gain_variance, pool, positive_part
from qpub_jax.model.flow.saturation import straightened
from qpub_jax.model.flow.spans import Origins, Spans
from qpub_jax.model.flow.suitability import has_own_kinetics
from qpub_jax.model.flow.target import Columns, FlowTarget, Known, Signals
from qpub_jax.model.uncertainty import NORMAL_DRAWS, Uncertainty, from_draws

_FIRST_SITE_WIDTH = 0.15
# In sds of a prior.
_SURPRISE = 2.5
# Each product's signal follows its amount to a power that is uncertain by this much.
_POWER_ERROR = math.hypot(priors.SHARED.log_exponent.sd, EXPONENT_SCATTER)


class Flow(Model[FlowTarget]):
    name = "flow"
    version = 1
    stored_types: ClassVar[Mapping[str, type]] = {
        "target": FlowTarget,
        "spans": Spans,
        "origins": Origins,
        "columns": Columns,
        "signals": Signals,
        "known": Known,
    }
    holds_undetected = True

    @staticmethod
    def corrected(digest: Digest, substrate: SubstrateSettings) -> Digest:
        return straightened(digest, substrate.loaded)

    @cached_property
    def pooled(self) -> Pooled:
        return pool(self.problem.digest, self.problem.denoised)

    def build_target(self) -> FlowTarget:
        if setting := unhonoured_setting(self.problem.settings):
            raise InputError(f"The flow model does not honour {setting}. Use model.likelihood=propagated.")
        return flow_target(self.problem, self.pooled)

    def start(self, chains: int, rng: np.random.Generator) -> Start:
        """Each chain from its own draw of the prior, without the far tails of what is shared."""
        target = self.target
        points, scale = rng.standard_normal((chains, target.dim)), np.ones(target.dim)
        points[:, : target.dim - math.prod(target.shapes.spans)] /= 2
        # A first guess of the widths: every product informs what is shared, and several inform each site.
        parts, narrow = target.split(scale), len(self.problem.digest.products) ** -0.5
        for shared in (parts.shared, parts.site_change, parts.span_change, parts.lost, parts.composition):
            shared *= narrow
        for by_length in (parts.level, parts.bumps):
            by_length *= narrow / 3
        parts.sites[:] = _FIRST_SITE_WIDTH
        return Start(Frame(np.zeros(target.dim), scale), points / scale, hierarchy=target.hierarchy)

    def hints(self) -> Hints:
        scratch = 16 * math.prod(self.target.shapes.spans)
        return Hints("hmc", costly_chunks=True, scratch=scratch, float32_forces=True, near_normal=True)

    def approximation(self) -> Approximation:
        from qpub_jax.model.flow.laplace import approximate

        frame, evaluate = approximate(self.target)
        return Approximation(frame, lambda points: np.array([evaluate(point)[0] for point in points]))

    def in_numpyro(self) -> Callable[[], dict[str, Any]]:
        from qpub_jax.model.flow.numpyro_model import flow_model

        return partial(flow_model, self.target)

    def uncertainty(self, sample: PosteriorSample | None = None) -> Uncertainty:
        if sample is not None:
            return from_draws(sample.factors, self.problem)
        rng, frame = np.random.default_rng(0), self.approximation().frame
        blocks = (rng.standard_normal((100, self.target.dim)) for _ in range(NORMAL_DRAWS // 100))
        values = np.vstack([self.target.values(frame.unwhiten(block), rng) for block in blocks])
        return from_draws(values, self.problem)

    def time_courses(self, scale: Calibration, sample: PosteriorSample) -> Iterator[AmountCourse]:
        """Technical replicates measure the same amounts, so they share their sample's denoised course."""
        data, digest = self.problem.denoised, self.problem.digest
        gained, variance = positive_part(data.gained, gain_variance(data))
        variance += (_POWER_ERROR * gained * np.log(gained / gained.mean(axis=1, keepdims=True))) ** 2
        copies = np.array([1 if product.spliced else len(product.origins) for product in digest.products])
        for number, (digestion, start) in enumerate(zip(data.samples, data.start, strict=True)):
            loaded, own = start / scale.slope(start), data.sample == number
            course = np.full((2, len(gained), len(digestion.times)), np.nan)
            course[..., 0] = 0
            course[..., np.isin(digestion.times - digestion.times[0], data.times[own])] = (
                loaded * gained[:, own],
                loaded * np.sqrt(variance[:, own]),
            )
            known = data.measured.any() and scale.standard_slope is None
            ceiling = copies * ((scale.loaded or loaded) if known else np.inf)
            injection = data.noise.injection / len(digestion.distinct) ** 0.5
            for kinetic in (digest.kinetics[index] for index in digestion.kinetics):
                mean, noise = course[..., np.searchsorted(digestion.times, kinetic.times)]
                yield AmountCourse(kinetic, mean, noise, injection, ceiling)

    def warnings(self, sample: PosteriorSample) -> Iterator[str]:
        spread, measured = np.median(sample.nuisance["factor_spread"]), priors.SHARED.log_factor_spread
        if np.log(spread) > measured.mean + _SURPRISE * measured.sd:
            yield (
                f"The fit needs log factors with an sd of {spread:.1f}, against {np.exp(measured.mean):.1f} "
                "measured on synthetic peptides. The model may not suit this digest. Amounts and cleavage "
                "sites then differ more than they should, and their intervals may be too narrow. Titrating "
                "a few products would show it."
            )
        if has_own_kinetics(self.problem):
            yield (
                "The products have kinetics of their own, which their cleavage sites do not explain. The "
                "flow model's intervals can then be too narrow: compare with model.likelihood=propagated."
            )

    @cached_property
    def _last_times(self) -> list[undetected.LastTime]:
        return list(undetected.last_times(self.problem.denoised, self.pooled))

    @property
    def _last_columns(self) -> list[int]:
        return sorted({each.column for each in self._last_times})

    def latent(self, positions: np.ndarray) -> np.ndarray:
        return undetected.packed(self.target.read(positions), self._last_columns)

    def tables(self, scale: Calibration, sample: PosteriorSample) -> Mapping[str, pd.DataFrame]:
        assert sample.latent is not None
        data, digest, spans = self.problem.denoised, self.problem.digest, self.target.spans
        loaded = np.array([start / scale.slope(start) for start in data.start])[data.sample]
        unit = np.resize(sample.nuisance["unit"], len(sample.latent)) if scale.standard_slope else 1
        unseen, shares, cleavages = [], [], []
        for when in self._last_times:
            error, yields = undetected.unpacked(
                sample.latent[:, self._last_columns.index(when.column)], spans
            )
            lost = np.mean((loaded * data.lost.clip(0))[when.measured]) * error * unit
            if data.measured.any() and not scale.standard_slope:
                lost = lost.clip(max=scale.loaded or loaded.mean())
            found = undetected.Yields(when, lost, yields)
            unseen.append(undetected.undetected_table(digest, spans, found, scale.unit))
            shares.append(undetected.share_table(digest, spans, found))
            cleavages.append(undetected.cleavage_table(digest, found))
        return {
            "undetected.csv": pd.concat(unseen, ignore_index=True),
            "undetected_shares.csv": pd.concat(shares, ignore_index=True),
            "cleavages.csv": pd.concat(cleavages, ignore_index=True),
        }


def unhonoured_setting(settings: ModelSettings) -> str | None:
    """The flow model has its own prior on the factors, and always allows for undetected spans."""
    if settings.prior not in (None, "hierarchical"):
        return f"model.prior={settings.prior}"
    return None if settings.undetected else "model.undetected=false"
