"""The noise of a run, learned from how its envelopes fit."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from qpub_jax.spectra.envelopes.noise import Noise
from qpub_jax.spectra.envelopes.unmixing import Clusters, first_guess, solve, unmix

ENOUGH_IONS = 40
"""A run with fewer visible ions shares its noise with the other such runs."""
_MOST_CHANNELS = 2000


class _Prior(NamedTuple):
    """A normal about a default of `Noise`, or about its logarithm. The bounds are in sds."""

    sd: float
    bounds: tuple[float, float] = (-4, 3)
    log: bool = True

    def value(self, centre: float, z: float) -> float:
        return centre * math.exp(self.sd * z) if self.log else centre + self.sd * z

    def score(self, centre: float, value: float) -> float:
        z = (math.log(max(value, 1e-9) / centre) if self.log else value - centre) / self.sd
        return min(max(z, self.bounds[0]), self.bounds[1])


_PRIORS = {
    "floor": _Prior(1.5),
    "scale": _Prior(1.5),
    "exponent": _Prior(0.15, (-2, 2.6), log=False),
    "peak": _Prior(1.0, (-2, 1.2)),
    "faint": _Prior(0.8, (-1, 3)),
    "tilt": _Prior(0.4, (-3, 2)),
    "enrichment": _Prior(0.02, (-3, 3), log=False),
    "attenuation": _Prior(0.2, (0, 5), log=False),
    "attenuation_spread": _Prior(0.7, (-4, 1)),
    "sharpness": _Prior(0.5, (-2, 3)),
    "knee": _Prior(1.0),
}
_OF_TRAPS = ("attenuation", "attenuation_spread", "sharpness", "knee")


def visible(clusters: Clusters) -> np.ndarray:
    """The ions with enough peaks to say something about noise."""
    own = clusters.parts[:, : clusters.forms].any(axis=(1, 3))
    return np.flatnonzero((own & (clusters.seen > 0.2) & (clusters.observed > 0)).sum(axis=1) >= 2)


def learn_noise(batches: Sequence[Clusters], profile: bool = False, like: Noise | None = None) -> Noise:
    """The mode of the marginal likelihood times the priors, on an even sample of the ions.

    A `profile` without chromatography is taken to come from a time-of-flight instrument, which does not
    attenuate. Starting from a run that it is `like` saves most of the search.
    """
    centre = Noise(attenuation_spread=0.0) if profile else Noise()
    if not (sample := _sample(batches)):
        limits = np.concatenate([clusters.limit for clusters in batches] or [np.ones(1)])
        return replace(centre, reference=float(np.median(limits)))
    tops = np.concatenate([clusters.observed.max(axis=1) for clusters in sample])
    error = centre.enrichment_error / math.sqrt(len(tops))
    centre = replace(centre, reference=float(np.median(tops)), enrichment_error=error)
    priors = {name: prior for name, prior in _PRIORS.items() if not (profile and name in _OF_TRAPS)}

    def noise_at(z: np.ndarray) -> Noise:
        values = zip(priors.items(), z.tolist(), strict=True)
        return replace(centre, **{name: prior.value(getattr(centre, name), x) for (name, prior), x in values})

    def cost(z: np.ndarray) -> float:
        noise = noise_at(z)
        fits = [solve(clusters, noise, guess) for clusters, guess in zip(sample, guesses, strict=True)]
        return float(0.5 * z @ z - sum(fit.log_evidence.sum() for fit in fits)) / len(tops)

    def improved(z: np.ndarray, steps: int) -> OptimizeResult:
        options = {"maxiter": steps, "maxfun": 15 * steps, "eps": 1e-4, "ftol": 1e-4}
        return minimize(
            cost, z, method="L-BFGS-B", bounds=[p.bounds for p in priors.values()], options=options
        )

    if like is not None:
        like = replace(like, scale=like.scale * (centre.reference / like.reference) ** (like.exponent - 1))
        z = np.array([p.score(getattr(centre, name), getattr(like, name)) for name, p in priors.items()])
        guesses = [unmix(clusters, noise_at(z)).guess for clusters in sample]
        start, search = cost(z), improved(z, 2)
        # Only a run whose evidence gains little from that is really alike.
        if start - search.fun < 0.25:
            return noise_at(search.x)
    # At first no unidentified neighbour is accepted: under the wrong noise, it would hide the evidence.
    guesses = [first_guess(clusters) for clusters in sample]
    starts = [np.array([start * (name == "attenuation") for name in priors]) for start in (0.0, 1.5)]
    z = min((improved(start, 4) for start in starts[: 2 - profile]), key=lambda result: result.fun).x
    guesses = [unmix(clusters, noise_at(z)).guess for clusters in sample]
    return noise_at(improved(z, 10).x)


def _sample(batches: Sequence[Clusters]) -> list[Clusters]:
    """Takes from the batches with most ions first, since each batch costs a call."""
    sample, room = [], _MOST_CHANNELS
    rows = [visible(clusters) for clusters in batches]
    for index in np.argsort([-len(each) for each in rows], kind="stable"):
        if len(rows[index]) and room > 0:
            channels = batches[index].observed.shape[1]
            count = min(len(rows[index]), max(room // channels, 1))
            sample.append(
                batches[index].take(rows[index][np.linspace(0, len(rows[index]) - 1, count, dtype=int)])
            )
            room -= max(count * channels, 100)
    return sample
