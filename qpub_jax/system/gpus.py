"""The NVIDIA cards of this machine, whether or not JAX can use them."""

import getpass
import os
import shutil
import subprocess
import tempfile
from functools import cache
from itertools import count
from pathlib import Path

import filelock


def visible_cards() -> list[str]:
    """As `CUDA_VISIBLE_DEVICES` names them. A scheduler sets that to the cards of the job."""
    if (named := os.environ.get("CUDA_VISIBLE_DEVICES")) is None:
        return list(_installed_cards())
    return [card for card in named.split(",") if card.strip() not in ("", "-1", "NoDevFiles")]


def allocate_on_demand() -> None:
    """By default JAX takes three quarters of every card when it starts, which shuts out other processes."""
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")


@cache
def claim_card() -> filelock.BaseFileLock | None:
    """Narrows this process to the first card that the fewest others have claimed, for as long as it lives.

    It must come before JAX's first computation. The cache keeps the lock alive.
    """
    cards = visible_cards()
    for slot in count() if len(cards) > 1 else ():
        turn, index = divmod(slot, len(cards))
        name = f"qpub-jax-{getpass.getuser()}-card-{cards[index].replace('/', '-')}-{turn}.lock"
        lock = filelock.FileLock(Path(tempfile.gettempdir(), name), timeout=0, thread_local=False)
        try:
            lock.acquire()
        except filelock.Timeout:
            continue
        os.environ["CUDA_VISIBLE_DEVICES"] = cards[index]
        return lock
    return None


@cache
def _installed_cards() -> tuple[str, ...]:
    if not (command := shutil.which("nvidia-smi")):
        return ()
    try:
        listed = subprocess.run([command, "-L"], capture_output=True, text=True, timeout=10, check=True)
    except (OSError, subprocess.SubprocessError):
        return ()
    return tuple(
        str(index) for index in range(sum(line.startswith("GPU ") for line in listed.stdout.splitlines()))
    )
