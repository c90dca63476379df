import jax
import numpy as np
import pytest

import qpub_jax
from qpub_jax.inference import chains, executor
from qpub_jax.inference.job import open_job
from qpub_jax.inference.sampling import Sampling
from tests.digests import GAUSSIAN, two_cuts
from tests.runs.small import SETTINGS, SIMULATION

CONFIG = {"simulate": SIMULATION, **SETTINGS}


def poison(monkeypatch, chunk, which):
    """Those chains begin that chunk at NaN."""
    request = Sampling.request

    def poisoned(run):
        sound = request(run)
        if run.progress.chunks != chunk(run):
            return sound
        position = np.array(sound.population.state.position)
        position[which] = np.nan
        state = sound.population.state._replace(position=position)
        return sound._replace(population=sound.population._replace(state=state))

    monkeypatch.setattr(Sampling, "request", poisoned)


@pytest.mark.parametrize("sampler", ["dream", "am", "hmc", "nuts"])
def test_one_nan_chain_in_the_warm_up_is_restarted_from_another(sampler, monkeypatch):
    settings = {"sampler.name": sampler}
    sound = qpub_jax.run(CONFIG, settings=settings).factors
    poison(monkeypatch, lambda run: 1, (0, 0))
    result = qpub_jax.run(CONFIG, settings=settings)
    assert result.converged
    error = sound["sd"] * np.sqrt(1 / sound["ess_bulk"] + 1 / result.factors["ess_bulk"])
    assert (abs(result.factors["mean"] - sound["mean"]) < 4.5 * error).all()


def test_after_the_warm_up_a_nan_chain_stays_put_and_the_diagnostics_show_it(monkeypatch):
    poison(
        monkeypatch, lambda run: (run.progress.population.warm and run.progress.warm_up_chunks) or -1, (0, 0)
    )
    result = qpub_jax.run(CONFIG, settings={"sampler.name": "hmc", "stop": {"max_draws": 64, "ess": 50}})
    assert np.isfinite(result.factors["mean"]).all()
    assert result.summary["max_rhat"] > 1.1


def test_with_every_chain_at_nan_the_error_says_what_to_try(monkeypatch):
    poison(monkeypatch, lambda run: 0, slice(None))
    with pytest.raises(qpub_jax.InputError, match=r"not finite.*qpub check"):
        qpub_jax.run(CONFIG)


class Gpu:
    platform, device_kind = "gpu", "stand-in"

    def memory_stats(self):
        return None


@pytest.mark.parametrize("sampler", ["dream", "am", "hmc"])
@pytest.mark.parametrize(("cards", "groups"), [(1, 1), (3, 2), (4, 4)])
def test_on_other_devices_the_same_chains_form_other_groups(sampler, cards, groups):
    job = open_job(two_cuts(0.1), {**GAUSSIAN, "sampler.name": sampler})
    run = Sampling.begin(job.model, job.config.sampler, job.config.stop, 0, jax.devices()[:1])
    before = run.progress.population.state
    chains.regroup(run, job.model.hints(), [Gpu()] * cards)
    after = run.progress.population.state
    assert (run.plan.groups, run.plan.group_size) == (groups, before.logdensity.size // groups)
    assert {len(field) for field in after} == {groups} == {len(run.request().keys)}
    np.testing.assert_array_equal(np.concatenate(after.position), np.concatenate(before.position))
    assert len(executor.sharing([Gpu()] * cards, run.plan.groups)) == groups
