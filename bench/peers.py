"""Other samplers on the posteriors of qpub-jax. Each returns draws of the factors: chain, draw, product."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from bench.reference import LARGEST_SIGMA, LOWER, UPPER, Regression, numpyro_draws, regression
from qpub_jax.inference.job import Job


def numpyro_nuts(job: Job, ess: float, seconds: float, seed: int) -> np.ndarray:
    """Four chains in parallel. On `propagated` it is the plain recipe: a diagonal mass and depth 7."""
    import jax
    from numpyro import infer

    method = "parallel" if jax.local_device_count() >= 4 else "vectorized"
    if not job.model.allows_for_noise:
        return numpyro_draws(regression(job.digest), max(int(ess / 3), 1000), seed, method)
    target, rng = job.model.target, np.random.default_rng(seed)
    with jax.enable_x64(True):
        on_device = jax.device_put(target)
        kernel = infer.NUTS(potential_fn=lambda x: -on_device.logdensity(x), max_tree_depth=7)
        sampler = infer.MCMC(
            kernel, num_warmup=300, num_samples=300, num_chains=2, chain_method=method, progress_bar=False
        )
        sampler.run(
            jax.random.key(seed),
            init_params=target.guess(job.problem.prior) + rng.uniform(-1, 1, (2, target.dim)),
        )
        positions = np.asarray(sampler.get_samples(group_by_chain=True))
    return np.array([target.values(chain, rng) for chain in positions])[..., : len(job.digest.products)]


def emcee_de(job: Job, ess: float, seconds: float, seed: int) -> np.ndarray:
    """Vectorised differential evolution from near the least-squares solution. The first half is dropped."""
    import emcee

    data, rng = regression(job.digest), np.random.default_rng(seed)
    dim = data.design.shape[1] + 1
    moves = [(emcee.moves.DEMove(), 0.9), (emcee.moves.DEMove(gamma0=1.0), 0.1)]
    sampler = emcee.EnsembleSampler(3 * dim, dim, partial(_log_posterior, data), moves=moves, vectorize=True)
    state, deadline = _starts(data, 3 * dim, rng), time.monotonic() + seconds
    while time.monotonic() < deadline or sampler.iteration < 16:
        state = sampler.run_mcmc(state, 8, thin_by=20, skip_initial_state_check=True)
    return sampler.get_chain(discard=sampler.iteration // 2).swapaxes(0, 1)[..., :-1]


def pydream_zs(job: Job, ess: float, seconds: float, seed: int) -> np.ndarray:
    """Three chains in their own processes, without the adaptive crossover, which fails on NumPy 2.4.

    The crossover's burn-in never ends, because PyDREAM sleeps for up to 40 s when it does.
    """
    from pydream.core import run_dream
    from pydream.parameters import SampledParam
    from scipy.stats import uniform

    data = regression(job.digest)
    dim = data.design.shape[1] + 1
    prior = SampledParam(uniform, loc=np.full(dim, LOWER), scale=np.full(dim, UPPER - LOWER))
    starts = list(_starts(data, 3, np.random.default_rng(seed)))
    chains, _ = run_dream(
        [prior], partial(_log_posterior, data), 3, int(1000 * seconds), starts, start_random=False,
        verbose=False, save_history=False, adapt_crossover=False, crossover_burnin=10**9,
    )  # fmt: skip
    return np.array(chains)[:, len(chains[0]) // 2 :, :-1]


def nutpie_nuts(job: Job, ess: float, seconds: float, seed: int) -> np.ndarray:
    """Four chains with a low-rank mass matrix, on logit coordinates with a NumPy gradient."""
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc
    from scipy.special import expit, log_expit

    data = regression(job.digest)
    count = data.design.shape[1]
    gram, projected, total = data.design.T @ data.design, data.design.T @ data.lost, data.lost @ data.lost

    def density(point: np.ndarray) -> tuple[float, np.ndarray]:
        share = expit(point)
        factors, sigma = LOWER + (UPPER - LOWER) * share[:-1], LARGEST_SIGMA * share[-1] + 1e-100
        slope = gram @ factors - projected
        squares = factors @ (slope - projected) + total
        value = -len(data.lost) * np.log(sigma) - squares / (2 * sigma**2)
        pull = np.append(
            -slope / sigma**2 * (UPPER - LOWER), (squares / sigma**2 - len(data.lost)) / sigma * LARGEST_SIGMA
        )
        return value + np.sum(log_expit(point) + log_expit(-point)), pull * share * (
            1 - share
        ) + 1 - 2 * share

    def expand(point: np.ndarray) -> dict[str, np.ndarray]:
        return {"factors": LOWER + (UPPER - LOWER) * expit(point[:-1])}

    model = from_pyfunc(
        count + 1, lambda: density, lambda *_: expand, [np.dtype(float)], [(count,)], ["factors"]
    )
    trace = nutpie.sample(
        model,
        draws=max(int(ess / 3), 1000),
        chains=4,
        cores=1,
        seed=seed,
        progress_bar=False,
        low_rank_modified_mass_matrix=True,
    )
    return np.asarray(trace.posterior["factors"])


PEERS: dict[str, Callable[[Job, float, float, int], np.ndarray]] = {
    "numpyro": numpyro_nuts,
    "nutpie": nutpie_nuts,
    "emcee": emcee_de,
    "pydream": pydream_zs,
}


def _log_posterior(data: Regression, points: np.ndarray) -> np.ndarray:
    inside = ((points > LOWER) & (points < UPPER)).all(axis=-1)
    return np.where(inside, data.log_likelihood(points[..., :-1], np.abs(points[..., -1])), -np.inf)[()]


def _starts(data: Regression, count: int, rng: np.random.Generator) -> np.ndarray:
    from scipy.optimize import nnls

    factors, residual = nnls(data.design, data.lost, maxiter=100 * data.design.shape[1])
    sigma = residual / np.sqrt(len(data.lost))
    centre = np.append(factors + sigma / np.linalg.norm(data.design, axis=0), sigma).clip(
        10 * LOWER, UPPER / 2
    )
    return centre * rng.lognormal(0, 0.1, (count, len(centre)))
