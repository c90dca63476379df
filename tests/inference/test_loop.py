import jax
import numpy as np
import pytest

from qpub_jax.inference.executor import Executor
from qpub_jax.inference.job import open_job
from qpub_jax.inference.loop import sample
from qpub_jax.inference.sampling import Sampling
from tests.digests import GAUSSIAN, two_cuts


def sampled(stop, after_chunk=lambda run: None):
    job = open_job(two_cuts(0.1), {**GAUSSIAN, "sampler.name": "am", "stop": stop})
    run = Sampling.begin(job.model, job.config.sampler, job.config.stop, 0, jax.devices()[:1])
    list(sample([run], jax.devices()[:1], after_chunk=after_chunk))
    return run


@pytest.mark.parametrize("stop", [{"ess": 20_000}, {"ess": 1e9, "max_draws": 1024}], ids=["ess", "max_draws"])
def test_chunks_start_ahead_of_the_hosts_work_and_change_no_draw(stop, monkeypatch):
    arguments, events = Executor.arguments, []
    monkeypatch.setattr(Executor, "arguments", lambda *given: events.append("s") or arguments(*given))
    ahead = sampled(stop, lambda run: events.append("h"))
    assert "".join(events).count("ssh") >= 1, "no chunk started before the last was written"
    assert events.count("s") == ahead.progress.chunks, "a chunk was run twice, or in vain"

    monkeypatch.setattr(Sampling, "request_after", lambda *_: None)
    np.testing.assert_array_equal(list(ahead.draws.chunks()), list(sampled(stop).draws.chunks()))
