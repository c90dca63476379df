"""All tests and the processes that they start share one cache of compiled programs."""

import os
import sys
from pathlib import Path

_CACHE = Path(__file__).parents[1] / ".pytest_cache" / "compiled" / sys.implementation.cache_tag
os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(_CACHE))
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
