import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qpub_jax.digest import alignment
from qpub_jax.digest.alignment import align
from qpub_jax.errors import InputError
from tests.shared import shared

seeded = settings(derandomize=True, deadline=None, max_examples=200, database=None)


def every_origin(substrate, sequence):
    pieces = [(a, b) for a in range(1, len(substrate) + 1) for b in range(a, len(substrate) + 1)]
    text = {(a, b): substrate[a - 1 : b] for a, b in pieces}
    cleaved = {(p,) for p in pieces if text[p] == sequence}
    return cleaved or {(p, q) for p in pieces for q in pieces if text[p] + text[q] == sequence}


def piece_probabilities(product):
    totals = {}
    for origin, weight in zip(product.origins, product.weights, strict=True):
        for key in enumerate(origin.pieces):
            totals[key] = totals.get(key, 0) + weight
    return totals


@seeded
@given(st.text("ACD", min_size=1, max_size=12), st.text("ACD", min_size=1, max_size=7))
def test_origins_are_those_of_an_exhaustive_search(substrate, sequence):
    (product,) = align(substrate, [sequence])
    expected = every_origin(substrate, sequence)
    assert sorted(origin.pieces for origin in (product.origins if product else ())) == sorted(expected)
    assert product is None or product.weights == pytest.approx([1 / len(expected)] * len(expected))


def test_origins_on_gp100_are_those_of_r():
    rows = list(csv.reader(shared("data/expected-gp100/identifier.csv").read_text().splitlines()))
    products = align("RTKAWNRQLYPEW", [row[1] for row in rows])
    assert [product.positions.split(";") for product in products] == [row[2:] for row in rows]


@pytest.mark.parametrize(
    ("sequence", "isoleucine", "positions"),
    [
        ("AIK", "fallback", "1_3"),
        ("ALK", "fallback", "5_7"),
        ("ALK", "same", "1_3;5_7"),
        ("LKG", "fallback", "2_4"),
        ("LKG", "distinct", "6_7_4_4;6_6_3_4"),
    ],
)
def test_the_exact_sequence_wins_among_origins_of_one_kind(sequence, isoleucine, positions):
    assert align("AIKGALK", [sequence], isoleucine)[0].positions == positions


def test_a_subset_of_many_origins_keeps_every_pieces_probability(monkeypatch):
    (subset,) = align("AC" * 60 + "GAC" * 11, ["CAAC"])
    monkeypatch.setattr(alignment, "MAX_LISTED_ORIGINS", 10**9)
    (full,) = align("AC" * 60 + "GAC" * 11, ["CAAC"])
    assert len(subset.origins) < len(full.origins) / 20
    assert piece_probabilities(subset) == pytest.approx(piece_probabilities(full))
    assert np.sum(subset.weights) == pytest.approx(1)


def test_too_many_origins_in_all_are_refused(monkeypatch):
    monkeypatch.setattr(alignment, "MAX_TOTAL_ORIGINS", 100)
    with pytest.raises(InputError, match="repetitive"):
        align("A" * 80, ["AA", "AAA"])
