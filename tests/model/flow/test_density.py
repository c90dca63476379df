import jax
import numpy as np
import pytest
from numpyro.infer.util import log_density

import qpub_jax
from qpub_jax.inference.job import open_job
from qpub_jax.model.flow import priors
from qpub_jax.model.flow.laplace import evaluator, hessian_products
from qpub_jax.model.flow.spans import padded
from qpub_jax.system.compilation import SMALL_KERNELS


def parameters(target, position):
    parts = target.split(position)._asdict()
    shared = zip(priors.SHARED._asdict().items(), parts.pop("shared"), strict=True)
    for name, prior in (("site_change", priors.LOG_SITE_CHANGE), ("span_change", priors.LOG_SPAN_CHANGE)):
        parts[f"log_{name}"] = prior.mean + prior.sd * parts.pop(name)
    return parts | {name: prior.mean + prior.sd * value for (name, prior), value in shared}


def test_the_fast_density_equals_the_numpyro_model(small):
    first, second, third = open_job(small / "digest.yaml").digest.sequences[:3]
    settings = {f"products.{first}": {"value": 2, "error": 0.2}, f"products.{second}.fixed": 0.5}
    settings[f"products.{third}.upper"] = 0.01
    target = open_job(small / "digest.yaml", settings).model.target
    model, evaluate = qpub_jax.numpyro_model(small / "digest.yaml", settings=settings), evaluator(target)
    assert target.origins.weight[len(target.origins.cleaved) :].any(), (
        "the digest should have spliced products"
    )
    points = np.random.default_rng(0).standard_normal((4, target.dim)) / 2
    with jax.enable_x64(True):
        stated = jax.jit(lambda point: log_density(model, (), {}, parameters(target, point))[0])
        gaps = [float(stated(point)) - evaluate(point)[0] for point in points]
    assert np.ptp([evaluate(point)[0] for point in points]) > 100
    assert np.ptp(gaps) < 1e-4


def test_products_and_undetected_spans_hold_every_position_once(small):
    job = open_job(small / "digest.yaml")
    target, size = job.model.target, len(job.digest.substrate)
    found = target.read(np.random.default_rng(0).standard_normal((3, target.dim)))
    lengths = np.arange(1, found.yields.shape[-1] + 1) * target.spans.possible
    unspliced = np.sum(found.yields * lengths, axis=(2, 3)) @ target.columns.share / size
    cleaved = np.zeros(lengths.shape)
    for product in job.digest.products:
        for first, last in (origin.pieces[0] for origin in product.origins if not product.spliced):
            cleaved[last - 1, last - first] = 1
    unseen = np.sum(found.yields * lengths * (1 - cleaved), axis=(2, 3)) @ target.columns.share / size
    assert (unspliced < 0.999).any()
    # `undetected` is what the cleaved and the spliced products leave of the whole.
    np.testing.assert_allclose(found.undetected, unseen, rtol=1e-4)


def test_differences_of_gradients_are_products_with_the_hessian(small):
    target = open_job(small / "digest.yaml").model.target
    point, vector = np.random.default_rng(0).standard_normal((2, target.dim)) / 4

    def second_derivative(target):
        return jax.hessian(lambda t: target.logdensity(point + t * vector))(0.0)

    with jax.enable_x64(True):
        along = jax.jit(second_derivative, compiler_options=SMALL_KERNELS)(target)
    assert vector @ hessian_products(evaluator(target), point)(vector) == pytest.approx(
        -float(along), rel=1e-3
    )


def test_padding_adds_at_most_a_quarter_and_leaves_few_sizes():
    sizes = np.arange(16, 4096)
    found = np.array([padded(int(size)) for size in sizes])
    assert ((sizes <= found) & (found < 1.25 * sizes)).all()
    assert len(set(found)) == 33
