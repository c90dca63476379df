"""The flow model as its equations. A test holds `FlowTarget.logdensity` equal to it.

Indices: k a column, j a contrast of the columns (the first is their mean), (a, b) a span, i a product.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array

from qpub_jax.model.flow import priors
from qpub_jax.model.flow.equations import factor_moments, length_effects, product_yields, unskewed
from qpub_jax.model.flow.paths import span_yields
from qpub_jax.model.flow.priors import Shared
from qpub_jax.model.flow.target import FlowTarget


def flow_model(data: FlowTarget) -> dict[str, Array]:
    """Returns `factor`, by product in the order of the digest, and `span_yields`, which is banded."""
    spans, columns, signals, known, shapes = data.spans, data.columns, data.signals, data.known, data.shapes
    shared = Shared._make(
        numpyro.sample(name, dist.Normal(*prior)) for name, prior in priors.SHARED._asdict().items()
    )

    # 1. log w_ab,k = Σ_j design_kj · (site_b,j + length_(b - a),j + own_ab,j)
    site_change = _normal("log_site_change", shapes.site_change, *priors.LOG_SITE_CHANGE)
    span_change = _normal("log_span_change", shapes.span_change, *priors.LOG_SPAN_CHANGE)
    site = jnp.exp(jnp.append(shared.log_site_spread, site_change))[:, None] * _normal("sites", shapes.sites)
    own = jnp.exp(jnp.append(shared.log_span_spread, span_change))[:, None, None] * _normal(
        "spans", shapes.spans
    )
    level, bumps = _normal("level", shapes.level), _normal("bumps", shapes.bumps)
    by_length, log_decay = length_effects(shared, level, bumps, own.shape[2])
    log_weights = jnp.einsum("kj,jbn->kbn", columns.design, site[:, :, None] + by_length[:, None] + own)

    # 2. The yields, which balance. Splicing then joins some of them.
    yields = span_yields(log_weights * spans.possible + spans.log_odds, log_decay)
    spread = jnp.full(len(site), shared.log_splicing_change).at[0].set(shared.log_splicing_spread)
    odds = jnp.exp(shared.splicing + columns.design * jnp.exp(spread) @ _normal("splices", shapes.splices))
    lost = columns.lost_error @ _normal("lost", shapes.lost)
    of_products = product_yields(data.origins, yields, odds, len(signals.present))[1]
    present = np.flatnonzero(signals.present)
    log_amount = jnp.log(of_products[:, present]) + lost[:, None]

    # 3. log signal_ik = log amount_ik - log factor_i + noise. The mean residual gives the factor, and what is
    #    left of the residuals is a Student's t.
    log_signal, precision = signals.log_signal[:, present], 1 / signals.variance[:, present]
    weight, factor_variance = precision / precision.sum(axis=0), 1 / precision.sum(axis=0)
    log_factor = jnp.sum(weight * (log_amount - log_signal), axis=0)
    residual = log_signal - jnp.exp(shared.log_exponent) * log_amount
    squares = jnp.sum(precision * (residual - jnp.sum(weight * residual, axis=0)) ** 2, axis=0)
    freedom = priors.DEGREES_OF_FREEDOM
    numpyro.factor("kinetics", -(freedom + len(site) - 1) / 2 * jnp.log1p(squares / freedom).sum())

    # 4. log factor_i = skewed(deviate_i), and the deviate is normal about what the sequence foretells.
    shares = jax.nn.softmax(jnp.stack([shared.composition_odds, shared.neighbour_odds, 0]))
    by_position = shares[0] ** 0.5 * spans.residues @ _normal("composition", shapes.composition)
    by_position += shares[1] ** 0.5 * _normal("neighbours", shapes.neighbours)
    running = jnp.append(0, jnp.cumsum(by_position))
    trend = shares[0] ** 0.5 * priors.LENGTH_TREND_SD * _normal("length_trend", ())

    def foretold(total: Array, length: Any) -> Array:
        return total / np.sqrt(length) + trend * np.log(length / priors.TYPICAL_LENGTH)

    a, b, c, d = running[data.origins.bounds[:, present]]
    deviate, slope = unskewed(shared, log_factor)
    response = dist.Normal(
        foretold(b - a + d - c, signals.length[present]), jnp.sqrt(shares[2] + slope**2 * factor_variance)
    )
    numpyro.factor("responses", known.pooled[present] @ (response.log_prob(deviate) + jnp.log(slope)))

    # 5. Standards, an earlier run and bounds.
    given = log_factor + known.unit[0] + known.unit[1] * shared.unit
    beyond = given - given.clip(known.lower[present], known.upper[present])
    numpyro.factor("standards", known.measured.logdensity(jnp.zeros(len(known.lower)).at[present].set(given)))
    numpyro.factor("bounds", dist.Normal(0, priors.BOUND_SOFTNESS).log_prob(beyond).sum())

    # 6. A span is detected more often the stronger its signal. That one was not is data too.
    def detection(log_level: Any, blur: Array) -> dist.Bernoulli:
        above = (log_level - signals.typical_level - shared.detection_limit) / blur
        return dist.Bernoulli(
            jax.nn.sigmoid(shared.detection_ceiling) * jax.nn.sigmoid(priors.PROBIT_SLOPE * above)
        )

    blur = jnp.exp(shared.log_detection_blur)
    seen = signals.level[signals.cleaved > 0]
    numpyro.sample("detected", detection(seen, blur).to_event(1), obs=np.ones(len(seen)))
    end, length = np.nonzero(spans.missed)
    of_unseen = foretold(running[end + 1] - running[end - length], length + 1)
    centre, sd = factor_moments(shared, of_unseen, jnp.sqrt(shares[2]))
    unseen = jnp.log(columns.share * jnp.exp(lost) @ yields[:, end, length]) - centre
    blurred = jnp.sqrt(blur**2 + sd**2)
    numpyro.sample("undetected", detection(unseen, blurred).to_event(1), obs=np.zeros(len(end)))

    factor = jnp.exp(given + signals.log_closing)
    factor /= known.gauge[present] @ factor if known.gauge.any() else 1
    return {"factor": numpyro.deterministic("factor", factor), "span_yields": yields}


def _normal(name: str, shape: tuple[int, ...], mean: float = 0, sd: float = 1) -> Array:
    return numpyro.sample(name, dist.Normal(mean, sd).expand(shape).to_event(len(shape)))
