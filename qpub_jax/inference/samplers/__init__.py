"""Each kernel's start and warm-up, on the host. A state's arrays lead with the axes group and chain."""

from qpub_jax.config.inference import SamplerSettings
from qpub_jax.inference.plan import Plan
from qpub_jax.inference.samplers.base import Population, Sampler
from qpub_jax.inference.samplers.hamiltonian import Hmc, Nuts
from qpub_jax.inference.samplers.hierarchical import HierarchicalHmc
from qpub_jax.inference.samplers.laplace import Laplace
from qpub_jax.inference.samplers.random_walks import Am, Dream

__all__ = ["SAMPLERS", "Population", "Sampler", "sampler_for"]

SAMPLERS: dict[str, type[Sampler]] = {
    "dream": Dream,
    "am": Am,
    "hmc": Hmc,
    "nuts": Nuts,
    "laplace": Laplace,
    "hierarchical-hmc": HierarchicalHmc,
}


def sampler_for(plan: Plan, settings: SamplerSettings) -> Sampler:
    return SAMPLERS["hierarchical-hmc" if plan.near_normal else plan.sampler](plan, settings)
