from typing import NamedTuple

import h5py
import numpy as np
import pytest

from qpub_jax.storage.records import read_record, write_record


class State(NamedTuple):
    position: np.ndarray
    step: float


def test_a_record_comes_back_bit_for_bit_and_only_as_known_types(tmp_path):
    state = State(np.array([np.pi, -np.inf, np.nan], np.float32), 0.1 + 0.2)
    with h5py.File(tmp_path / "record.h5", "w") as file:
        write_record(file, {"state": state, "type": ["µ", None]}, {"state": State})
        record = read_record(file, {"state": State})
        with pytest.raises(KeyError):
            read_record(file, {})
    assert record["state"].position.tobytes() == state.position.tobytes()
    assert record["state"].step == state.step
    assert record["type"] == ("µ", None)
