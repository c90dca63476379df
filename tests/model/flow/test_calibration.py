import pandas as pd

from bench.flow.calibration import p_values, ranks

# Fourteen p-values are looked at.
LEVEL = 0.01 / 14


def smallest_p(digests, wrong):
    return p_values(pd.DataFrame([ranks(seed, 64, wrong) for seed in range(digests)])).min(axis=None)


def test_ranks_are_uniform_on_the_models_own_draws_and_not_under_a_wrong_density():
    assert smallest_p(12, wrong=False) > LEVEL
    assert smallest_p(6, wrong=True) < LEVEL
