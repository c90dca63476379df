"""Amounts over time: Michaelis-Menten reactions that compete for one enzyme, in the quasi-steady state."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from qpub_jax.errors import InputError
from qpub_jax.simulate.network import Network, Rates

SMALLEST_PADDING = 256
MAX_STEPS = 4000


class _Scheme(NamedTuple):
    """A network as arrays. Each term adds `coefficient` times a reaction's flux to a species."""

    parent: Int[Array, " reaction"]
    regulator: Int[Array, " reaction"]
    term_reaction: Int[Array, " term"]
    term_species: Int[Array, " term"]
    coefficient: Float[Array, " term"]


class _Constants(NamedTuple):
    first_order: Float[Array, " reaction"]
    affinity: Float[Array, " reaction"]
    feedback: Float[Array, " reaction"]


def solve(
    network: Network, rates: Sequence[Rates], times: Sequence[float]
) -> Float[np.ndarray, "kinetic species time"]:
    """Amounts as fractions of the loaded substrate, for each set of rates."""
    terms = [
        (number, species, coefficient)
        for number, reaction in enumerate(network.reactions)
        for species, coefficient in ((reaction.parent, -1.0), *reaction.yields.items())
    ]
    # One padded size for all arrays, so that networks of similar size share a compilation.
    needed = max(len(network.species), len(network.reactions), -(-len(terms) // 4), SMALLEST_PADDING)
    size = 1 << (needed - 1).bit_length()
    amounts = np.zeros((len(rates), len(times), size))
    amounts[:, 0, 0] = 1
    with jax.enable_x64(True):
        scheme = _Scheme(
            _padded([reaction.parent for reaction in network.reactions], size),
            _padded([next(iter(reaction.yields)) for reaction in network.reactions], size),
            *(_padded(column, 4 * size) for column in zip(*terms, strict=True)),
        )
        for course, rate in zip(amounts, rates, strict=True):
            constants = _Constants(
                *(_padded(x, size) for x in (rate.first_order, rate.affinity, rate.feedback))
            )
            for step, (earlier, later) in enumerate(pairwise(times)):
                course[step + 1], solved = _advance(course[step], float(later - earlier), scheme, constants)
                if not solved:
                    raise InputError(
                        f"The reactions are too fast to follow from time {earlier:g} to {later:g}: the "
                        f"largest rate is {rate.first_order.max():g}. Lower the rates or their feedback."
                    )
    # An exhausted species can end within the absolute tolerance below zero, which is below rounding.
    return np.maximum(amounts[:, :, : len(network.species)], 0).transpose(0, 2, 1)


def _padded(values: Sequence[float] | np.ndarray, size: int) -> Array:
    return jax.device_put(np.pad(np.asarray(values), (0, size - len(values))))


def _change(
    _time: ArrayLike, amounts: Float[Array, " species"], system: tuple[_Scheme, _Constants]
) -> Float[Array, " species"]:
    scheme, constants = system
    available = amounts[scheme.parent]
    free_enzyme = 1 / (1 + constants.affinity @ available)
    activation = 1 / (1 - constants.feedback * amounts[scheme.regulator])
    flux = constants.first_order * available * free_enzyme * activation
    return (
        jnp.zeros_like(amounts).at[scheme.term_species].add(scheme.coefficient * flux[scheme.term_reaction])
    )


@jax.jit
def _advance(
    amounts: Float[ArrayLike, " species"], duration: float, scheme: _Scheme, constants: _Constants
) -> tuple[Float[Array, " species"], Bool[Array, ""]]:
    """An explicit Runge-Kutta step is a sum of balanced fluxes, so it conserves mass at any tolerance."""
    solution = diffrax.diffeqsolve(
        diffrax.ODETerm(_change),
        diffrax.Dopri8(),
        t0=0.0,
        t1=duration,
        dt0=duration / 8,
        y0=amounts,
        args=(scheme, constants),
        stepsize_controller=diffrax.PIDController(rtol=1e-10, atol=1e-17, norm=_largest),
        adjoint=diffrax.ForwardMode(),
        max_steps=MAX_STEPS,
        throw=False,
    )
    return solution.ys[0], solution.result == diffrax.RESULTS.successful


def _largest(errors: Float[Array, " species"]) -> Float[Array, ""]:
    """A norm that padding does not change."""
    return jnp.abs(errors).max()
