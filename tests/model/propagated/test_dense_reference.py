"""The density of docs/model.md, written out with dense matrices and one normal for each column."""

import jax
import numpy as np
import pytest
from scipy import special

from qpub_jax.digest.positions import segments
from qpub_jax.inference.job import open_job
from qpub_jax.model.propagated.sites import undetected_fragments


def student(scatter, count, spread, weight):
    return -(weight + count) / 2 * np.log1p(scatter / (weight * spread**2))


def hierarchical_prior(log_factors, pooling):
    count, offset = len(log_factors), log_factors - pooling.centre
    amounts = log_factors + pooling.log_signal
    unevenness = special.logsumexp(amounts) - np.log(count) - amounts.mean()
    return (
        student(offset @ offset - offset.sum() ** 2 / (count + (1.5 / 2) ** 2), count, 1.5, 10)
        + student(0.15 * count * amounts.var(), 0.15 * count, 2, 6)
        - (2 + 0.055 * count) * unevenness
    )


def dense_logdensity(problem, position):
    data, runs = problem.denoised, segments(problem.digest)
    lengths = np.array([len(sequence) for sequence in problem.digest.sequences])
    hidden = undetected_fragments(runs, lengths.min())
    log_factors, start, _, level, deviations = np.split(
        position, np.cumsum([len(lengths), len(data.samples), 1, 1])
    )

    short = data.gained[lengths <= np.quantile(lengths, 1 / 3)].clip(0)
    profile = data.lost.mean() * np.mean(short / short.mean(axis=1, keepdims=True), axis=0).clip(0.01)
    signals = np.vstack([data.lost, data.gained, *[profile] * len(hidden)])
    variance = np.vstack([data.lost_variance, data.variance, *[(2 * profile) ** 2] * len(hidden)])
    inflation = np.r_[1, np.full(len(lengths), 2), np.ones(len(hidden))]
    coverage = np.vstack([-np.ones(len(runs.lengths)), runs.coverage, hidden])
    rare = hidden @ runs.lengths <= 2
    scale = np.exp(np.r_[0, log_factors, -4 - 3 * rare + 1.5 * level + 2 * deviations])
    at_sites = np.diff(coverage, axis=1, prepend=0)

    def covariance(of_species):
        plain = at_sites.T @ np.diag(scale**2 * of_species) @ at_sites
        return plain + 1e-6 * np.diag(np.diag(plain))

    misfit = 0
    for column, sample in enumerate(data.sample):
        amounts = scale * signals[:, column]
        amounts[0] += start[sample] * data.start_error[sample]
        imbalance = at_sites.T @ amounts
        misfit += imbalance @ np.linalg.solve(covariance(inflation * variance[:, column]), imbalance)

    narrow = np.mean(variance / profile**2, axis=1)
    wide = np.maximum(4 * np.mean((signals / profile) ** 2, axis=1), narrow)
    opened = np.linalg.slogdet(covariance(wide))[1] - np.linalg.slogdet(covariance(narrow))[1]
    held = (scale * signals.mean(axis=1).clip(0))[1:] @ coverage[1:] @ runs.lengths / runs.lengths.sum()
    return (
        hierarchical_prior(log_factors, problem.prior.density.pooling)
        - np.sum(position[len(lengths) :] ** 2) / 2
        - (np.log(held / data.lost.mean()) / 0.3) ** 2 / 2
        - misfit / 2
        + (1.35 + 0.32 * (data.freedom - 1)) * opened / 2
    )


def test_the_whole_density_equals_the_dense_reference():
    simulated = {"length": 18, "products": 15, "min_length": 4, "conditions": 2, "samples": 2}
    settings = {"model": {"likelihood": "propagated", "lower": 1e-8, "upper": 1e8}}
    model = open_job({"simulate": simulated}, settings).model
    target, rng = model.target, np.random.default_rng(0)
    points = target.guess(model.problem.prior) + 0.7 * rng.standard_normal((4, target.dim))
    with jax.enable_x64(True):
        found = jax.jit(lambda target: jax.lax.map(target.logdensity, points))(target)
    assert found.tolist() == pytest.approx([dense_logdensity(model.problem, x) for x in points], rel=1e-8)
