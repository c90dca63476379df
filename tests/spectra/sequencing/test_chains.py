from collections import Counter

import jax
import numpy as np
import pytest

from qpub_jax.digest.peptide import parse_proforma
from qpub_jax.spectra.sequencing.chains import propose
from qpub_jax.spectra.sequencing.moves import Alphabet, distance


def alphabet(text):
    guess = parse_proforma(text)
    return Alphabet(guess, guess.mass - 0.005, guess.mass + 0.005)


def neighbours(text):
    own = alphabet(text)
    return {str(own.peptide(tokens)) for tokens in own.neighbours(own.start, 12)}


def test_moves_with_their_hastings_ratio_leave_a_flat_target_flat():
    own = alphabet("NGA")
    space, blocks = jax.device_put((own.space, own.blocks))
    move = jax.jit(jax.vmap(lambda tokens, uniforms: propose(space, blocks, tokens, uniforms)))
    rng, chains = np.random.default_rng(0), 4000
    tokens = np.tile(np.array([*own.start, 0, 0, 0], np.int32), (chains, 1))
    for uniforms in rng.random((80, chains, 4), np.float32):
        moved, log_ratio = move(tokens, uniforms)
        tokens = np.where((np.log(uniforms[:, 3]) < log_ratio)[:, None], moved, tokens)
    counts = Counter(own.peptide(tuple(filter(None, row))).residues for row in tokens.tolist())
    # The orders of NGA, GGGA, GGQ and NQ.
    assert len(counts) == 6 + 4 + 3 + 2
    assert np.abs(np.array([*counts.values()]) - chains / 15).max() < 4 * (chains / 15) ** 0.5


def test_modifications_move_with_their_residues_or_to_another_site():
    found = neighbours("[Acetyl]-IS[Phospho]AFHTK")
    assert {"[Acetyl]-S[Phospho]IAFHTK", "[Acetyl]-ISAFHT[Phospho]K"} <= found
    assert all(text.startswith("[Acetyl]-") for text in found)


def test_pyroglutamate_stays_first():
    assert {text[:16] for text in neighbours("Q[Gln->pyro-Glu]AFK")} == {"Q[Gln->pyro-Glu]"}


@pytest.mark.parametrize(
    ("other", "expected"), [("FANHK", (0, 0)), ("NAFHK", (2, 0)), ("FAGGHK", (0.5, 1.5))]
)
def test_the_distance_counts_moved_bonds_and_replaced_residues(other, expected):
    own = alphabet("FANHK")
    guess, tokens = (np.array((*each.start, 0, 0, 0)[:8]) for each in (own, alphabet(other)))
    assert distance(own.space, guess, tokens) == expected
