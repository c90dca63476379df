"""A run's draws, chunk by chunk: the saved ones in their files, the newest in memory."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from jaxtyping import Float

Block = Float[np.ndarray, "chain draw parameter"]
_BLOCK_VALUES = 4_000_000


@dataclass
class Draws:
    """The parameters are the products' factors and then the model's nuisance parameters."""

    files: list[tuple[Path, int]] = field(default_factory=list)
    """Each segment with its number of chunks."""
    pending: list[Block] = field(default_factory=list)
    first: int = 0
    """Earlier chunks are warm-up."""
    shape: tuple[int, ...] = (0, 0, 0)
    """Of one chunk."""
    pending_latent: list[np.ndarray] = field(default_factory=list)
    """For each pending chunk, what `Model.latent` gave for some of its draws."""

    def append(self, chunk: Block, latent: np.ndarray | None = None) -> None:
        self.pending.append(chunk)
        self.pending_latent += [] if latent is None else [latent]
        self.shape = chunk.shape

    @property
    def pending_bytes(self) -> int:
        return sum(array.nbytes for array in (*self.pending, *self.pending_latent))

    def write_pending(self, file: h5py.File) -> None:
        file["draws"] = np.stack(self.pending).transpose(0, 3, 1, 2)
        if self.pending_latent:
            file["latent"] = np.stack(self.pending_latent)

    def saved_in(self, path: Path) -> None:
        self.files.append((path, len(self.pending)))
        self.pending, self.pending_latent = [], []

    @property
    def kept(self) -> int:
        return sum(count for _, count in self.files) + len(self.pending) - self.first

    def chunks(self, parameters: slice = slice(None)) -> Iterator[Block]:
        start = 0
        for path, count in self.files:
            if start + count > self.first:
                with h5py.File(path, "r", locking=False) as file:
                    stored = file["draws"][max(self.first - start, 0) :, parameters]
                yield from np.ascontiguousarray(stored.transpose(0, 2, 3, 1))
            start += count
        for chunk in self.pending[max(self.first - start, 0) :]:
            yield np.ascontiguousarray(chunk[..., parameters])

    def by_parameters(self) -> Iterator[Block]:
        """All kept draws, a few parameters at a time, so that a long run needs no more memory."""
        chains, draws, parameters = self.shape
        width = max(_BLOCK_VALUES // (chains * draws * self.kept), 1)
        for start in range(0, parameters, width):
            yield np.concatenate(list(self.chunks(slice(start, start + width))), axis=1)

    def thinned(self, most: int) -> Block:
        """Evenly spaced draws of every chain: about `most` in all, and at least two of each."""
        chains, draws, _ = self.shape
        stride = -(-draws * self.kept // max(most // chains, 2))
        picked = [
            chunk[:, -index * draws % stride :: stride].copy() for index, chunk in enumerate(self.chunks())
        ]
        return np.concatenate(picked, axis=1)

    def latent(self, most: int) -> np.ndarray | None:
        """About `most` draws, evenly from the kept chunks. `None` if the model has no latent values."""
        found, start = [], 0

        def take(chunks: Any) -> None:
            stride = -(-chunks.shape[1] * self.kept // most)
            for index in range(max(self.first - start, 0), len(chunks)):
                found.append(chunks[index][-(start + index) * chunks.shape[1] % stride :: stride])

        for path, count in self.files:
            with h5py.File(path, "r", locking=False) as file:
                if "latent" in file:
                    take(file["latent"])
            start += count
        if self.pending_latent:
            take(np.stack(self.pending_latent))
        return np.concatenate(found) if found else None
