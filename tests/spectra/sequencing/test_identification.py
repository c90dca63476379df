from collections import Counter
from itertools import product

import numpy as np
import pytest

from qpub_jax.digest.peptide import parse_proforma
from qpub_jax.spectra.sequencing.candidates import Substrate
from qpub_jax.spectra.sequencing.rankings import Winner, q_values, underconfidence

RESIDUES = "GASGAFKLIN"
PIECES = [RESIDUES.replace("I", "L")[a:b] for a in range(10) for b in range(a + 1, 11)]


def test_the_pairs_of_pieces_are_all_that_fit_the_mass():
    substrate, mass = Substrate(RESIDUES, range(3, 9), [], []), parse_proforma("GAFLN").mass
    texts = [substrate.spelling((span,)) for span in substrate.spans]
    found = {texts[a] + texts[b] for a, b in zip(*substrate.pairs(mass, 0.01), strict=True)}
    joined = {a + b for a, b in product(PIECES, repeat=2)}
    assert found == {text for text in joined if abs(parse_proforma(text).mass - mass) < 0.01} != set()


def test_the_spliced_prior_is_a_sequences_share_of_all_spliced_origins():
    substrate = Substrate(RESIDUES, range(3, 9), [], [])
    origins = Counter(a + b for a, b in product(PIECES, repeat=2) if len(a + b) == 5)
    pairs_that_are_cleaved = 4 * 6
    for text in ("GAFGA", "LNGAS", "NSGAF"):
        share = origins[text] / (origins.total() - pairs_that_are_cleaved) / 6
        assert np.exp(substrate.spliced_prior(text)) == pytest.approx(share)
    assert substrate.spliced_prior("NSNSN") == -np.inf


def test_each_class_has_its_own_false_discovery_rate():
    cleaved = [Winner("", "cleaved", False, 30 - at) for at in range(10)]
    spliced = [Winner("", "spliced", at == 2, 40 - at) for at in range(5)]
    rates = q_values(cleaved + spliced)
    assert rates == pytest.approx([0] * 12 + [np.nan, 0.25, 0.25], abs=1e-6, nan_ok=True)


def test_a_lone_doubtful_target_is_not_accepted_for_want_of_a_decoy():
    assert q_values([Winner("", "spliced", False, 0.0)]) == pytest.approx([0.5])


@pytest.mark.parametrize("missing", [0, 3])
def test_decoys_reveal_odds_that_are_too_low(missing):
    # With 4,000 wrong targets of N(0, 1) and as many right ones of N(3, 1), the true log odds are 3 x - 4.5.
    rng = np.random.default_rng(0)
    groups = [(False, 0), (False, 3), (True, 0)]
    winners = [
        Winner("", "cleaved", decoy, 3 * x - 4.5 - missing)
        for decoy, mean in groups
        for x in rng.normal(mean, 1, 4000)
    ]
    assert underconfidence(winners) == pytest.approx(missing, abs=0.5)
