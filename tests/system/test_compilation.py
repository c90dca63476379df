import os
import subprocess
import sys
import warnings

import jax

from qpub_jax.system import compilation

COMPILING = """
from qpub_jax.system.compilation import use_cache
use_cache()
import jax
jax.jit(lambda x: x + 1)(1.0)
"""


def test_a_damaged_entry_of_the_cache_is_replaced_without_a_word(tmp_path):
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", COMPILING], env=environment, check=True)
    (entry,) = tmp_path.glob("*lambda*-cache")
    entry.write_bytes(entry.read_bytes()[:50])
    done = subprocess.run([sys.executable, "-c", COMPILING], env=environment, capture_output=True, check=True)
    assert b"cache" not in done.stderr
    assert entry.stat().st_size > 50


def test_each_version_of_python_has_its_own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr("platformdirs.user_cache_path", lambda name: tmp_path)
    folders = set()
    for tag in ("cpython-311", "cpython-314"):
        with monkeypatch.context() as patch, warnings.catch_warnings():
            patch.delenv("JAX_COMPILATION_CACHE_DIR")
            patch.setattr(sys.implementation, "cache_tag", tag)
            compilation.use_cache()
            folders.add(os.environ["JAX_COMPILATION_CACHE_DIR"])
    assert len(folders) == 2


def test_xla_is_given_only_options_that_it_knows():
    assert compilation.quick_compilation("0.12.1") == {}
    for options in (compilation.QUICK_COMPILATION, compilation.REPEATABLE_ON_GPU):
        assert jax.jit(lambda x: x + 1).lower(1.0).compile(options)(1.0) == 2
