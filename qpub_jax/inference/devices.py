"""Which devices run the chains."""

import os
from typing import Any

import jax

from qpub_jax.errors import InputError
from qpub_jax.system.gpus import visible_cards

_ASSUMED_MEMORY = 4e9
_INSTALL = "Install the `cuda` extra, or `cuda12` for an older card or driver"


def choose_devices(name: str) -> list[Any]:
    try:
        return jax.local_devices(backend=None if name == "auto" else name)
    # JAX asserts that it has a backend, which fails if `JAX_PLATFORMS` names only an absent GPU.
    except (RuntimeError, AssertionError) as error:
        cause = f" ({error})" if str(error) else ""
        if platforms := os.environ.get("JAX_PLATFORMS"):
            asked, remedy = f"{name} and JAX_PLATFORMS is {platforms}", "unset JAX_PLATFORMS and "
        else:
            asked, remedy = name, ""
        raise InputError(
            f"sampler.device is {asked}, but JAX finds none{cause}. {_INSTALL}, on a node with a GPU. Or "
            f"{remedy}set sampler.device=cpu."
        ) from None


def sharing(devices: list[Any], parts: int) -> list[Any]:
    """As many of the devices as can have equal shares of `parts`."""
    return devices[: max(count for count in range(1, len(devices) + 1) if parts % count == 0)]


def describe(devices: list[Any]) -> str:
    name = devices[0].platform if devices[0].platform == "cpu" else f"gpu ({devices[0].device_kind})"
    return name if len(devices) == 1 else f"{len(devices)} x {name}"


def device_warnings(asked: str, used: str) -> list[str]:
    """`asked` is `sampler.device`, and `used` comes from `describe`."""
    if asked != "auto" or not used.endswith("cpu") or not visible_cards():
        return []
    return [
        f"This machine has a GPU, but the chains run on the CPU. {_INSTALL}, and check JAX_PLATFORMS. "
        "`sampler.device=gpu` makes this an error, and `sampler.device=cpu` accepts it."
    ]


def memory_of(device: Any) -> float:
    return float((device.memory_stats() or {}).get("bytes_limit", _ASSUMED_MEMORY))
