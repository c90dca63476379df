"""A digest and the settings, with the parts that the models and the checks share."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from qpub_jax.config.inference import ModelSettings
from qpub_jax.config.reading import ProductSettings, SubstrateSettings
from qpub_jax.digest.data import Digest
from qpub_jax.digest.positions import segments
from qpub_jax.digest.reference import gains, product_pools, starting_signals, substrate_signals
from qpub_jax.errors import InputError
from qpub_jax.model.kinetics.denoising import Denoised, denoise
from qpub_jax.model.prior import Earlier, Prior, build_prior
from qpub_jax.model.published.centre import Centre, find_centre, free_regression
from qpub_jax.model.published.regression import Regression
from qpub_jax.model.published.steps import Steps, product_scale, signal_steps
from qpub_jax.model.standards import Standards, standards

_QUICK_DESIGN, _LARGEST_DESIGN = 1e6, 2e8
_REPLICATES_DIFFER = 1e-3


@dataclass(frozen=True, eq=False)
class Problem:
    """Each part is computed when it is first asked for."""

    digest: Digest
    settings: ModelSettings
    products: Mapping[str, ProductSettings]
    earlier: Earlier | None = None
    substrate: SubstrateSettings = field(default_factory=SubstrateSettings)

    @cached_property
    def standards(self) -> Standards:
        return standards(self.digest, self.substrate, self.products)

    @cached_property
    def prior(self) -> Prior:
        if self.digest.substrate_source == "inferred" and len(self.digest.products) < 2:
            raise InputError(
                "One product and no substrate leave nothing to balance. Give substrate.remaining."
            )
        scale = product_scale(self.digest, self.settings) if self.settings.scale_products else 1.0
        return build_prior(
            self.digest, self.settings, self.products, self.standards, self._typical(), scale, self.earlier
        )

    @cached_property
    def steps(self) -> Steps:
        return signal_steps(self.digest, self.settings, self.prior.anchored)

    @cached_property
    def regression(self) -> Regression:
        """Of the products that are not fixed."""
        return free_regression(self.steps, self.prior)

    @cached_property
    def centre(self) -> Centre:
        return find_centre(self.regression, self.prior, self.steps.observations, self.settings)

    @cached_property
    def denoised(self) -> Denoised:
        return denoise(self.digest, self.substrate.remaining_error)

    @property
    def suits_regression(self) -> bool:
        """A regression has no parameter for the substrate's own factor, where standards set another unit."""
        return not (self.prior.own_unit and self.digest.substrate_source == "signal")

    @cached_property
    def noise_free(self) -> bool:
        """Whether the balance closes to rounding, with equations to spare that noise would have broken."""
        if not self.suits_regression:
            return False
        steps = self.steps
        size = steps.weight.size * len(self.digest.products)
        if size > _LARGEST_DESIGN or (size > _QUICK_DESIGN and self._replicates_differ()):
            return False
        has_scale = steps.substrate_lost.any() or steps.gauge.any() or not self.prior.free.all()
        if steps.observations < 2 or not has_scale:
            return False
        # Identical replicates repeat equations, and an unknown loss uses one up.
        distinct = np.unique(steps.products, axis=0, return_index=True)[1]
        distinct = distinct[steps.products[distinct].any(axis=1)]
        equations = np.count_nonzero(steps.weight[distinct]) - round(steps.averaging[distinct].sum())
        return self.regression.exact and equations > self.regression.rank + 1 and self.centre.exact

    def _typical(self) -> tuple[float, np.ndarray]:
        digest = self.digest
        starts = starting_signals(digest)
        relative = [
            gains(kinetic)[:, 1:] / start for kinetic, start in zip(digest.kinetics, starts, strict=True)
        ]
        signal = np.nan_to_num(np.hstack(relative)).clip(0).mean(axis=1)
        if not segments(digest, self.settings.positions).residues @ signal > 0:
            raise InputError("No product's signal rises above its first value. Check the order of the times.")
        lost = np.concatenate(
            [start - own for start, own in zip(starts, substrate_signals(digest), strict=True)]
        )
        pool, known = np.concatenate(product_pools(digest)), np.isfinite(lost)
        if known.any() and not lost[known].sum() > 0:
            raise InputError(
                "The substrate's signal does not fall, so no mass is there to share among the products. "
                "Check that the substrate's row is the right one, and the order of the times."
            )
        return (lost[known].sum() / pool[known].sum() if pool[known].sum() > 0 else 1.0), signal

    def _replicates_differ(self) -> bool:
        first: dict[tuple[str, str], np.ndarray] = {}
        for kinetic in self.digest.kinetics:
            other = first.setdefault((kinetic.condition, kinetic.sample), kinetic.signals)
            if other.shape == kinetic.signals.shape:
                ratio = np.nansum(np.abs(other - kinetic.signals)) / np.nansum(np.abs(other))
                if ratio > _REPLICATES_DIFFER:
                    return True
        return False
