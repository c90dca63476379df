"""What the user should know before using a result, in plain words."""

from collections.abc import Iterator, Sequence

import numpy as np
from qpub_kernels.laplace import RELIABLE_K

from qpub_jax.digest.data import Digest
from qpub_jax.digest.positions import uncovered_positions
from qpub_jax.results.balance import Predictive
from qpub_jax.results.posterior import Posterior

_TOO_MUCH_EXCESS, _TOO_MUCH_DEFICIT = 0.15, 0.3
WELL_ACCOUNTED = (0.8, 1.15)
"""The range of `detected_share` that calls for no warning."""
_DIVERGENT = 0.05


def warnings(posterior: Posterior, check: Predictive | None, accounted: dict[str, float] | None) -> list[str]:
    return [
        *_convergence(posterior),
        *_model(posterior, check, accounted),
        *_amounts(posterior),
        *_comparisons(posterior.digest),
    ]


def detected_share(posterior: Posterior, accounted: dict[str, float] | None) -> dict[str, float] | None:
    """Of the digested residues. A model that holds undetected peptides has its own, which never exceeds 1."""
    if not posterior.model.holds_undetected:
        return accounted
    index = len(posterior.digest.products) + posterior.nuisance.index("undetected")
    opposite = {"median": "median", "q05": "q95", "q95": "q05"}
    return {name: 1 - float(posterior.statistics[other][index]) for name, other in opposite.items()}


def skipped_steps(skipped: Sequence[str], holds_undetected: bool) -> list[str]:
    """Without those on the published balance's directions, if the model holds undetected peptides."""
    return [sentence for sentence in skipped if not (holds_undetected and "directions" in sentence)]


def _convergence(posterior: Posterior) -> Iterator[str]:
    run, verdict = posterior.run, posterior.verdict
    if not verdict.converged:
        state = f"largest R-hat {verdict.max_rhat:.3g}, smallest ESS {verdict.min_ess:.0f}"
        if verdict.multivariate:
            state += ", multivariate ESS {:.0f} of {}".format(*verdict.multivariate)
        other = "nuts" if run.plan.sampler == "hmc" else "hmc"
        yield (
            f"The run has not converged ({state if run.kept else 'it is still warming up'}). Continue it "
            "with `qpub resume`, raising `stop.max_seconds` or `stop.max_draws` if one of them ended it. If "
            f"R-hat stays high, try `sampler.name={other}`, or titrate the peptides that `qpub check` names."
        )
    if not run.sampler.exact:
        check = "passes its check" if posterior.trusted else "fails its check, so distrust the intervals"
        yield (
            f"These results are approximate: they come from a normal fitted at the mode. It {check} (Pareto "
            f"k {posterior.sampling['pareto_k']:.2g}, against a limit of {RELIABLE_K}). For final results "
            "leave `sampler.name` at `auto`."
        )
    divergent = posterior.sampling.get("divergent", 0)
    if run.kept and divergent > _DIVERGENT:
        yield (
            f"{divergent:.0%} of the trajectories diverged, so the tails may be missed. Run again with "
            f"`sampler.{run.plan.sampler}.acceptance=0.97`."
        )


def _model(
    posterior: Posterior, check: Predictive | None, accounted: dict[str, float] | None
) -> Iterator[str]:
    problem = posterior.problem
    yield from posterior.model.warnings(posterior.sample)
    if (
        posterior.model.allows_for_noise
        and not problem.noise_free
        and problem.denoised.noise.source == "an assumption"
    ):
        yield "Too few signals to estimate their noise: 20 % is assumed. Add replicates or time points."
    measured = posterior.digest.substrate_source != "inferred"
    if measured and check and check.excess > _TOO_MUCH_EXCESS and not problem.noise_free:
        yield (
            f"The balance cannot hold: at {check.excess:.0%} of the positions and times the products hold "
            "more than the substrate lost. Look for a wrong sequence, a saturated signal or a wrong fixed "
            "factor."
        )
    modelled = posterior.model.holds_undetected
    uncovered = [] if modelled else uncovered_positions(posterior.digest)
    covered = 1 - len(uncovered) / len(posterior.digest.substrate)
    share = detected_share(posterior, accounted)
    if measured and share and share["median"] < WELL_ACCOUNTED[0] * covered:
        yield (
            f"The products account for about {share['median']:.0%} of the digested substrate. The "
            "rest is taken to be undetected peptides, so the common scale of the factors is uncertain. "
            "Titrating one abundant product would pin it."
        )
    elif check and check.deficit > _TOO_MUCH_DEFICIT and not (problem.noise_free or modelled):
        compared = "the substrate lost" if measured else "they hold of the average position"
        yield (
            f"At {check.deficit:.0%} of the positions and times the products hold less than {compared}, by "
            "more than the noise explains. Peptides there went undetected, or the balance does not hold."
        )
    if uncovered:
        runs = np.split(np.array(uncovered), np.flatnonzero(np.diff(uncovered) > 1) + 1)
        listed = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
        yield f"No product covers the positions {listed}, so they are left out of the balance."


def _amounts(posterior: Posterior) -> Iterator[str]:
    scale = posterior.job.calibration
    if posterior.digest.substrate_source == "inferred" and not scale.absolute:
        yield (
            "The intact substrate was not measured, so factors and amounts are relative: they compare "
            "products with each other. For absolute amounts give `substrate.remaining` and "
            "`substrate.loaded`."
        )
    elif not scale.absolute:
        yield "Amounts are relative to the starting substrate. For absolute amounts give `substrate.loaded`."
    if posterior.digest.titration is not posterior.job.digest.titration:
        yield "The titration bends, so the substrate's signals were corrected for saturation along its curve."
    elif scale.line and scale.line.bends:
        yield "The titration bends, so the substrate's signal is not proportional to its amount throughout."
    if scale.line and scale.loaded and scale.loaded > scale.line.largest_amount:
        yield (
            f"The loaded amount ({scale.loaded:g}) lies beyond the titration's largest "
            f"({scale.line.largest_amount:g}), so the line is extrapolated."
        )
    if (
        scale.line
        and scale.loaded
        and (abs(offset := scale.line.intercept / scale.line.slope) > scale.loaded / 2)
    ):
        yield (
            f"The titration's intercept is worth an amount of {offset:.3g}, against {scale.loaded:g} loaded, "
            "so all amounts hang on it. Check that `substrate.loaded` has the titration's unit, or titrate "
            "closer to it."
        )


def _comparisons(digest: Digest) -> Iterator[str]:
    times: dict[str, set[float]] = {}
    for kinetic in digest.kinetics:
        times.setdefault(kinetic.condition, set()).update(kinetic.times[1:])
    reference, *others = times
    for condition in (other for other in others if not times[other] & times[reference]):
        yield (
            f"{condition} shares no time after the start with {reference}, so they are not compared. Check "
            "that their times have one unit."
        )
