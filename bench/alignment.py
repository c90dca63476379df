"""Seconds to align 10,000 products to 1,000 residues, and to read them from six files.

Half or more of the products are spliced. Run with `python bench/alignment.py`.
"""

import tempfile
import time
from pathlib import Path

import numpy as np

from qpub_jax.config.load import load_config
from qpub_jax.digest.alignment import align
from qpub_jax.errors import InputError
from qpub_jax.readers import read_digest

LENGTH = 1000
PRODUCTS = 10_000


def random_sequence(rng: np.random.Generator, letters: str, length: int) -> str:
    return "".join(rng.choice(list(letters), length))


def products_of(substrate: str, rng: np.random.Generator) -> list[str]:
    found: dict[str, None] = {}
    while len(found) < PRODUCTS:
        # A repetitive substrate has few distinct short pieces, so pieces reach 60 residues.
        starts, lengths = rng.integers(0, LENGTH - 60, 2), rng.integers([4, 1], 61)
        pieces = [substrate[start : start + length] for start, length in zip(starts, lengths, strict=True)]
        found["".join(pieces[: rng.integers(1, 3)])] = None
    return list(found)


def seconds_to_read(substrate: str, products: list[str], rng: np.random.Generator) -> float:
    with tempfile.TemporaryDirectory() as folder:
        for replicate in range(1, 7):
            signals = rng.lognormal(15, 1, (len(products) + 1, 7))
            signals[0], signals[1:, 0] = np.sort(signals[0])[::-1], 0
            rows = [
                ",".join([s, *map(str, row)]) for s, row in zip([substrate, *products], signals, strict=True)
            ]
            Path(folder, f"digest_rep{replicate}.csv").write_text(
                "\n".join(["sequence,0,1,2,3,4,5,6", *rows])
            )
        start = time.process_time()
        read_digest(load_config(folder)[0])
        return time.process_time() - start


def main() -> None:
    rng = np.random.default_rng(0)
    residues = "ACDEFGHIKLMNPQRSTVWY"
    substrates = {
        "random": random_sequence(rng, residues, LENGTH),
        "10 repeats of 100": random_sequence(rng, residues, 100) * 10,
        "25 repeats of 40": random_sequence(rng, residues, 40) * 25,
        "100 repeats of 10": random_sequence(rng, residues, 10) * 100,
        "two letters": random_sequence(rng, "GS", LENGTH),
        "200 repeats of GGGGS": "GGGGS" * 200,
    }
    print(f"{'substrate':24}{'origins':>12}{'CPU seconds':>14}")
    for name, substrate in substrates.items():
        products = products_of(substrate, rng)
        start = time.process_time()
        try:
            origins = f"{sum(len(product.origins) for product in align(substrate, products) if product):,}"
        except InputError:
            origins = "refused"
        print(f"{name:24}{origins:>12}{time.process_time() - start:14.1f}")
    substrate = substrates["random"]
    print(f"{'reading six files':36}{seconds_to_read(substrate, products_of(substrate, rng), rng):14.1f}")


if __name__ == "__main__":
    main()
