"""How XLA compiles, and the cache of compiled programs on disk. Nothing here imports JAX."""

import os
import re
import sys
import warnings
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import platformdirs

_UNREADABLE = r"Error reading persistent compilation cache entry for '(\w+)'"


def quick_compilation(jaxlib: str) -> dict[str, Any]:
    """On a CPU these halve the compilation and slow a step by a tenth, which pays for a small model.

    XLA refuses an option that it does not know, and these are not stable. So other versions get none.
    """
    if not jaxlib.startswith("0.10."):
        return {}
    return {
        "xla_cpu_use_fusion_emitters": False,
        "xla_cpu_parallel_codegen_split_count": 2,
        "xla_cpu_experimental_ynn_fusion_type": "",
    }


QUICK_COMPILATION = quick_compilation(version("jaxlib"))
# For a program of hundreds of small kernels these halve the compilation again, and a step is no slower.
SMALL_KERNELS = QUICK_COMPILATION and QUICK_COMPILATION | {
    "xla_backend_optimization_level": 1,
    "xla_disable_hlo_passes": "tree_reduction_rewriter",
}
# Otherwise XLA times several kernels and takes the fastest, whose rounding differs from run to run.
REPEATABLE_ON_GPU: dict[str, Any] = {"xla_gpu_deterministic_ops": True}


def use_cache() -> None:
    """JAX reads these when it is imported. They are global, so only the command line sets them."""
    # JAX's keys leave out the version of Python, on which the entries' compression depends.
    folder = platformdirs.user_cache_path("qpub-jax") / "compiled" / sys.implementation.cache_tag
    with suppress(OSError):
        if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
            folder.mkdir(parents=True, exist_ok=True)
            os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.1")
    if cache := os.environ.get("JAX_COMPILATION_CACHE_DIR"):
        repair_when_unreadable(Path(cache))


def repair_when_unreadable(cache: Path) -> None:
    """A kill can cut an entry short. JAX then warns and compiles, but stores only what is absent.

    Its warning names the function and not the entry, so all of that function's entries go.
    """
    show = warnings.showwarning

    def remove_or_show(message: Warning | str, *place: Any, **named: Any) -> None:
        if not (match := re.match(_UNREADABLE, str(message))):
            return show(message, *place, **named)
        for entry in cache.glob(f"{match[1]}-*-cache"):
            with suppress(OSError):
                entry.unlink()

    warnings.filterwarnings("always", _UNREADABLE)
    warnings.showwarning = remove_or_show
