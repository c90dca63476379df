import numpy as np
import pytest

from qpub_jax.inference.job import open_job
from tests.digests import two_cuts


def simulated_signals(**simulated):
    job = open_job({"simulate": {"products": 120, "length": 40, "factor_spread": 2, **simulated}})
    return job.problem.denoised


def test_replicates_give_the_noise_and_the_injection_scale():
    noise = simulated_signals(noise=0.15, injection_noise=0.2, replicates=4).noise
    assert noise.source == "technical replicates"
    assert (noise.cv, noise.exponent) == pytest.approx((0.15, 1), rel=0.05)
    # 45 degrees of freedom give the sd to about 11 %.
    assert noise.injection == pytest.approx(0.2, rel=0.35)


def test_noise_that_grows_more_slowly_than_the_signal_is_found():
    assert simulated_signals(noise=0.05, noise_exponent=0.7).noise.exponent == pytest.approx(0.7, abs=0.051)


def test_one_replicate_gives_the_noise_from_smoothness():
    noise = simulated_signals(noise=0.15, replicates=1).noise
    assert noise.source == "smoothness in time"
    assert noise.cv == pytest.approx(0.15, rel=0.15)


def test_biological_replicates_are_not_averaged():
    data = simulated_signals(noise=0.1, replicates=1, samples=2, conditions=1)
    assert data.noise.source == "biological replicates"
    assert len(data.samples) == 2
    assert data.noise.cv > 0.1


@pytest.mark.parametrize("fault", [{}, {"outliers": 0.03}, {"missing": 0.2}])
def test_denoised_signals_beat_raw_ones_and_lie_within_their_errors(fault):
    true, data = (
        simulated_signals(noise=0, replicates=1),
        simulated_signals(noise=0.15, replicates=1, **fault),
    )
    expected = true.raw_gained * (true.start / data.start)[data.sample]
    strong = expected > 0.1 * expected.mean(axis=1, keepdims=True)
    raw, denoised = (np.abs(found / expected - 1)[strong].mean() for found in (data.raw_gained, data.gained))
    assert denoised < 0.9 * raw
    assert np.mean((np.abs(data.gained - expected) > 3 * np.sqrt(data.variance))[strong]) < 0.01


@pytest.mark.parametrize("copy", ["a_bio1_rep2", "a_bio2_rep1"])
def test_a_table_given_twice_is_not_taken_for_a_noise_of_zero(copy):
    table = two_cuts(0.1)
    once = open_job({"a_bio1_rep1": table}).problem.denoised
    twice = open_job({"a_bio1_rep1": table, copy: table}).problem.denoised
    assert twice.noise.source == "smoothness in time"
    assert twice.noise.cv == pytest.approx(once.noise.cv, rel=0.1)
    assert twice.lost_variance[0] == pytest.approx(once.lost_variance[0], rel=0.2)
