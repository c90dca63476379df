"""The sampler and the population that suit a target and a device."""

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from qpub_jax.config.inference import SamplerSettings
from qpub_jax.errors import InputError
from qpub_jax.inference.devices import memory_of
from qpub_jax.model.base import Hints, Target

_CPU_CHAINS = {"dream": 64, "am": 16, "nuts": 4, "hmc": 4, "laplace": 8}
_GPU_CHAINS = {"dream": 1024, "am": 256, "nuts": 32, "hmc": 64, "laplace": 8}
_COSTLY_CHAINS = 8
# More chains share a step's fixed cost, as long as each is long enough for R-hat.
_ESS_PER_CHAIN, _MOST_CPU_CHAINS = 64, 256
_THINNING_BUDGET = 3e9
_SUBSTEPS = 3
# So few chains give too few gradients for a dense metric, unless the states between the draws count too.
_FEW_CHAINS, _DETAIL = 8, 4
# A draw's states may hold this many coordinates together, which bounds a chunk's memory.
_DETAILED_VALUES = 100_000


@dataclass(frozen=True)
class Plan:
    """Chains move in groups. A group has its own random stream, and runs on one thread or device."""

    sampler: str
    groups: int
    group_size: int
    draws: int
    """Saved per chain in one chunk."""
    largest_thin: int
    dtype: str
    tries: int
    max_depth: int
    substeps: int = 1
    """Leapfrog steps for each gradient of the target's smooth part."""
    rounded_forces: bool = False
    """Whether those gradients are in float32. The acceptance test keeps `dtype`."""
    detail: int = 1
    """States that the warm-up sees for each draw."""
    near_normal: bool = False
    """Whether `hmc` solves a standard normal exactly, and takes kicks only from the rest of the density."""

    @property
    def chains(self) -> int:
        return self.groups * self.group_size


def make_plan(
    target: Target, hints: Hints, settings: SamplerSettings, ess: float, devices: list[Any]
) -> Plan:
    name = hints.sampler if settings.name == "auto" else settings.name
    hamiltonian = name in ("nuts", "hmc")
    if name == "am" and target.dim > 1000:
        raise InputError(
            f"The am sampler factorises a matrix of {target.dim} rows at every step. Use sampler.name=nuts."
        )
    size = array_size(target)
    on_cpu = devices[0].platform == "cpu"
    chains = settings.chains or len(devices) * _default_chains(name, target, hints, ess, devices[0])
    if len(devices) > 1:
        if chains % len(devices):
            raise InputError(f"sampler.chains ({chains}) must be a multiple of the {len(devices)} devices.")
        groups = len(devices)
    elif on_cpu and hamiltonian:
        groups = chains
    else:
        groups = 2 if on_cpu and chains % 2 == 0 else 1
    archive = 4096 if chains >= _CPU_CHAINS["dream"] else int(np.clip(10 * target.dim, 1024, 4096))
    draws = 64 if hamiltonian or name == "laplace" else max(32, 2 * -(-archive // (2 * chains)))
    largest_thin = int(np.clip(_THINNING_BUDGET / (size * draws * chains), 32, 4096))
    split, near_normal = name == "hmc" and hints.split, name == "hmc" and hints.near_normal
    detail = _DETAIL if name == "hmc" and chains <= _FEW_CHAINS else 1
    return Plan(
        name,
        groups,
        chains // groups,
        draws,
        largest_thin,
        settings.precision,
        settings.dream.tries if name == "dream" else 1,
        settings.nuts.max_depth if name == "nuts" else 0,
        _SUBSTEPS if split else 1,
        name == "hmc" and hints.float32_forces,
        int(np.clip(_DETAILED_VALUES // target.dim, 1, detail)),
        near_normal,
    )


def array_size(tree: Any) -> int:
    return sum(np.size(leaf) for leaf in jax.tree.leaves(tree))


def _default_chains(name: str, target: Target, hints: Hints, ess: float, device: Any) -> int:
    """R-hat needs a long run from every chain, so a CPU gets many chains only where a step is cheap."""
    if device.platform == "cpu":
        if hints.cheap and name == "dream":
            return int(np.clip(_power_of_two(ess / _ESS_PER_CHAIN), _CPU_CHAINS[name], _MOST_CPU_CHAINS))
        return _CPU_CHAINS[name] if hints.cheap else min(_CPU_CHAINS[name], _COSTLY_CHAINS)
    bytes_per_chain = 8 * (4 * (array_size(target) + hints.scratch) + 256 * target.dim)
    affordable = max(memory_of(device) / 2 / bytes_per_chain, 4)
    return min(_GPU_CHAINS[name], _power_of_two(affordable))


def _power_of_two(most: float) -> int:
    return 2 ** int(np.log2(max(most, 1)))
