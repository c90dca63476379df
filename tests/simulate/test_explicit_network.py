import numpy as np
import pytest

from qpub_jax.config.simulation import SimulationSettings
from qpub_jax.errors import InputError
from qpub_jax.simulate.simulation import simulate
from tests.simulate.balance import imbalance


def react(**reaction):
    return simulate(SimulationSettings(substrate="ACDEFGHK", reactions=[{"rate": 1, **reaction}]))


def test_trans_splicing_consumes_two_molecules():
    simulation = react(products=["ACDEFEFGHK", "GHK", "ACD"])
    np.testing.assert_allclose(simulation.amounts[:, 0], (200 - simulation.substrate_amounts) / 2)
    assert imbalance(simulation) < 3e-15


def test_a_reaction_that_loses_residues_is_refused():
    with pytest.raises(InputError, match=r"Reaction 1 does not conserve mass.*position 5"):
        react(products=["ACDE", "GHK"])


def test_a_parent_that_is_never_formed_is_refused():
    with pytest.raises(InputError, match="ACDE, which no reaction forms"):
        react(parent="ACDE", products=["AC", "DE"])
