import json

import numpy as np
import pandas as pd

from qpub_jax.storage.tables import format_json, write_csv, write_csv_parts

TABLE = pd.DataFrame({"name": ["=1+1", 'a,"b"\nc'], "value": [-0.1 - 0.2, 1e-300]})


def test_numbers_keep_every_digit_and_formulas_stay_text(tmp_path):
    write_csv(tmp_path / "table.csv", TABLE)
    found = pd.read_csv(tmp_path / "table.csv", converters={"value": float})
    assert list(found["name"]) == ["'=1+1", 'a,"b"\nc']
    assert list(found["value"]) == list(TABLE["value"])


def test_a_table_written_in_parts_equals_the_whole(tmp_path):
    write_csv(tmp_path / "whole.csv", TABLE)
    write_csv_parts(tmp_path / "parts.csv", [TABLE[:1], TABLE[1:]])
    assert (tmp_path / "parts.csv").read_bytes() == (tmp_path / "whole.csv").read_bytes()


def test_json_has_null_for_numbers_that_are_not_finite():
    assert json.loads(format_json({"x": np.array([1, np.nan, np.inf])})) == {"x": [1, None, None]}
