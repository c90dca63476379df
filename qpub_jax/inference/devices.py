"""Which devices run the chains, and how they are used."""

from typing import Any

import jax

from qpub_jax.errors import InputError

_ASSUMED_MEMORY = 4e9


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
