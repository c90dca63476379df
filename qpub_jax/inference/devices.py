"""Which devices run the chains, and JAX's cache of compiled programs."""

import os
from typing import Any

import jax
import platformdirs

from qpub_jax.errors import InputError

_ASSUMED_MEMORY = 4e9
# On a CPU these halve the compilation and slow a step by a tenth, which pays for a small model.
QUICK_COMPILATION: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 2,
    "xla_cpu_experimental_ynn_fusion_type": "",
}


def choose_devices(name: str) -> list[Any]:
    if name == "auto":
        return jax.local_devices()
    try:
        return jax.local_devices(backend=name)
    except RuntimeError as error:
        raise InputError(
            f"sampler.device is {name}, but JAX finds none ({error}). Install the `cuda` extra on a node "
            "with a GPU, or set sampler.device=cpu."
        ) from None


def describe(devices: list[Any]) -> str:
    name = devices[0].platform if devices[0].platform == "cpu" else f"gpu ({devices[0].device_kind})"
    return name if len(devices) == 1 else f"{len(devices)} x {name}"


def memory_of(device: Any) -> float:
    return float((device.memory_stats() or {}).get("bytes_limit", _ASSUMED_MEMORY))


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def keep_compilations() -> None:
    """A global JAX setting, so only the command line makes it. JAX's own variables take precedence."""
    if jax.config.values["jax_compilation_cache_dir"] is None:
        folder = platformdirs.user_cache_path("qpub-jax") / "compiled"
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            return
        jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
