"""All measures of identifiability for one problem."""

from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from qpub_jax.identifiability import curvature
from qpub_jax.identifiability.exact import exact_uncertainty
from qpub_jax.identifiability.groups import find_groups
from qpub_jax.identifiability.noisy_balance import noisy_balance
from qpub_jax.identifiability.planner import TITRATION_ERROR, Titrations, plan_for_noise, plan_full_set
from qpub_jax.identifiability.rough_fit import SIMILAR_AMOUNTS, SIMILAR_FACTORS, belief, rough_fit
from qpub_jax.identifiability.spectrum import Spectrum, spectrum
from qpub_jax.identifiability.uncertainty import evidence, noisy_uncertainty
from qpub_jax.model.problem import Problem
from qpub_jax.model.uncertainty import Z90, Uncertainty
from qpub_jax.system.threads import blas_threads, cores

_SPECTRUM_PRODUCTS, _SPECTRUM_ENTRIES, _SPECTRUM_WORK = 3500, 6e7, 3e11
_DIFFERENTIATED_ENTRIES = 2e6
# Signals that scatter less than this about a smooth curve may be free of noise.
_QUIET = 0.03

PerProduct = Float[np.ndarray, " product"]


class Titrate(NamedTuple):
    sequence: str
    gain: float
    """The share of the present uncertainty that it should remove, once the earlier ones are titrated."""


@dataclass(frozen=True, eq=False)
class Identifiability:
    """Values per product are in the digest's order. Directions are among the products that are not fixed.

    What was `skipped` is `None` if a count, empty if a spectrum, and NaN if a value per product.
    """

    sequences: tuple[str, ...]
    unidentifiable_directions: int | None
    singular_values: Float[np.ndarray, " direction"]
    """Of the column-scaled design, descending, over the largest."""
    null_contribution: PerProduct
    """The diagonal of the projector onto the unidentifiable directions."""
    weak_directions: int | None
    information_shares: Float[np.ndarray, " direction"]
    """The curvature's eigenvalues over their sum, descending. Under 1e-12 the thesis calls them weak."""
    contribution: PerProduct
    """The diagonal of the projector onto the weak directions."""
    noise_free: bool
    informed_directions: int
    """Those about which the data, less the noise's own share, say more than the prior."""
    rough_factors: PerProduct
    """About which the balance was linearised."""
    expected_fold: PerProduct
    """The 90 % interval is expected to reach this many times above and below the factor."""
    widest_fold: PerProduct
    """The same by the linearised balance if it is used, under the less favourable of two priors."""
    undecided: Bool[np.ndarray, " product"]
    """Left to the prior: the data do not halve its variance or, without noise, leave it free to move."""
    groups: tuple[tuple[str, ...], ...]
    """Products whose summed amount is known although their own amounts are not."""
    titrate: tuple[Titrate, ...]
    skipped: tuple[str, ...]
    """What was not computed and why, in sentences."""

    def summary(self) -> dict[str, Any]:
        return {
            "unidentifiable_directions": self.unidentifiable_directions,
            "weak_directions": self.weak_directions,
            "informed_directions": self.informed_directions,
            "undecided": [self.sequences[index] for index in np.flatnonzero(self.undecided)],
            "groups": [list(group) for group in self.groups],
            "titrate": [each.sequence for each in self.titrate],
            "titrate_gains": [each.gain for each in self.titrate],
            "skipped": list(self.skipped),
        }


def assess(
    problem: Problem, own: Uncertainty | None = None, linearise: bool = True, differentiate: bool = False
) -> Identifiability:
    """`own` is `Model.uncertainty`, and says what is decided. Without it the linearised balance does.

    With `linearise`, that balance still gives the groups, the plan and `widest_fold`.
    `differentiate` takes a small digest's curvature from `jax.hessian`, at the cost of a compilation.
    """
    prior, sequences = problem.prior, tuple(problem.digest.sequences)
    skipped = _obstacles(problem)
    # A decomposition gains little from a second thread, so the largest runs beside all the others.
    # They call NumPy's LAPACK, which unlike SciPy's lets other threads run.
    with blas_threads(max(cores() // 2, 1)), ThreadPoolExecutor(1) as beside:
        decomposing = None if skipped else beside.submit(spectrum, problem.steps, prior)
        shares = None if skipped else _information(problem, differentiate)
        uncertainty, other = [own, own] if own and not linearise else _uncertainties(problem, decomposing)
        found = decomposing.result() if decomposing else None
    exact, plan = (
        bool(found and found.solution and found.solution.confirmed),
        _titrations(problem, found, uncertainty),
    )
    index = uncertainty.index
    if len(index) < prior.free.sum():
        skipped.append(
            f"Only the {len(index):,} most abundant of {prior.free.sum():,} products were assessed against "
            "the noise and considered for titration."
        )

    def spread(values: np.ndarray | None, where: np.ndarray, if_fixed: float | np.ndarray) -> np.ndarray:
        full = np.where(prior.free, np.nan, if_fixed)
        full[where] = np.nan if values is None else values
        return full

    decisive = own or uncertainty
    widest = spread(np.exp(Z90 * np.maximum(uncertainty.sd, other.sd)), index, 1)
    return Identifiability(
        sequences=sequences,
        unidentifiable_directions=found.null if found else None,
        singular_values=found.singular / (found.singular[0] or 1) if found else np.zeros(0),
        null_contribution=spread(found.null_contribution if found else None, prior.free, 0),
        weak_directions=shares.weak if shares else None,
        information_shares=shares.shares if shares else np.zeros(0),
        contribution=spread(shares.contribution if shares else None, prior.free, 0),
        noise_free=exact,
        informed_directions=decisive.informed,
        rough_factors=spread(uncertainty.factors, index, prior.fixed),
        expected_fold=spread(np.exp(Z90 * own.sd), own.index, 1) if own else widest,
        widest_fold=widest,
        undecided=(spread(decisive.undecided, decisive.index, 0) == 1) & np.isnan(prior.titrated),
        groups=tuple(tuple(sequences[k] for k in index[group]) for group in find_groups(uncertainty, exact)),
        titrate=tuple(Titrate(sequences[index[product]], gain) for product, gain in plan),
        skipped=tuple(skipped),
    )


def _obstacles(problem: Problem) -> list[str]:
    """Why the published balance cannot be decomposed, if it cannot."""
    steps, products = problem.steps, len(problem.digest.products)
    equations = np.count_nonzero(steps.weight)
    if steps.observations < 2:
        reason = "missing signals spoil every equation of the published balance"
    elif (
        problem.prior.free.sum() > _SPECTRUM_PRODUCTS
        or equations * products > _SPECTRUM_ENTRIES
        or equations * products**2 > _SPECTRUM_WORK
    ):
        reason = f"{equations:,} equations in {products:,} products are too many to decompose"
    else:
        return []
    return [f"Unidentifiable and weak directions were not counted: {reason}."]


def _information(problem: Problem, differentiate: bool) -> curvature.Information:
    steps, free = problem.steps, problem.prior.free
    small = len(free) * (steps.products.size + steps.weight.size) <= _DIFFERENTIATED_ENTRIES
    method = (
        curvature.differentiated_curvature if differentiate and small else curvature.closed_form_curvature
    )
    return curvature.information(method(steps)[np.ix_(free, free)])


def _uncertainties(problem: Problem, decomposing: Future[Spectrum] | None) -> list[Uncertainty]:
    """If the factors are alike, and if the amounts are.

    A prior that makes one product small makes the product it trades mass with look well known. The second
    prior shows that up.
    """
    balance, free = noisy_balance(problem), problem.prior.free
    priors = [belief(balance, problem.prior, slope) for slope in (SIMILAR_FACTORS, SIMILAR_AMOUNTS)]
    views = [(prior, rough_fit(balance, prior)) for prior in priors]

    def with_noise() -> list[Uncertainty]:
        data = evidence(balance, *views[0], free)
        return [noisy_uncertainty(balance, data, *view) for view in views]

    meanwhile = with_noise() if problem.denoised.noise.cv >= _QUIET else None
    found = decomposing.result() if decomposing else None
    if found and found.solution and found.solution.confirmed:
        return [exact_uncertainty(found, found.solution, balance.signal, *view, free) for view in views]
    return meanwhile or with_noise()


def _titrations(problem: Problem, found: Spectrum | None, uncertainty: Uncertainty) -> Titrations:
    titrated = np.isfinite(problem.prior.titrated)[uncertainty.index]
    if found and found.solution and len(titrated) == len(found.singular):
        if found.solution.confirmed:
            return plan_full_set(uncertainty, titrated, found, 0)
        # With no equation to spare, an exact fit proves nothing; but without noise a full set is right.
        quiet = problem.denoised.noise.cv < _QUIET
        if quiet and (plan := plan_full_set(uncertainty, titrated, found, TITRATION_ERROR)):
            return plan
    return plan_for_noise(uncertainty, titrated)
