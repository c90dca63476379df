import numpy as np
import pytest

from qpub_jax.config.simulation import SimulationSettings
from qpub_jax.digest.alignment import align
from qpub_jax.simulate.random_network import random_network


def network(seed=0, **settings):
    return random_network(SimulationSettings(**settings), np.random.default_rng(seed))


@pytest.mark.parametrize("products", [2, 3, 4, 5, 7, 45, 150])
@pytest.mark.parametrize("splicing", [0, 0.25, 1])
def test_the_number_of_products_is_hit_exactly(products, splicing):
    assert {sum(network(s, products=products, splicing=splicing).detectable) for s in range(3)} == {products}


def test_ten_thousand_products_are_distinct():
    species = network(products=10_000).species
    assert len({peptide.sequence for peptide in species[1:]}) == 10_000


def test_alignment_finds_only_the_true_origin_even_on_a_repetitive_substrate():
    grown = network(substrate="ACDEFGHIKACDEFGHLKMNPQRSTVWYMNPQ", products=100, splicing=0.5)
    products = list(grown.species[1:])
    assert align(grown.substrate, [product.sequence for product in products]) == products
    assert {product.kind for product in products} == {"cleavage", "cis", "reverse-cis"}


def test_products_are_cut_further():
    assert len({reaction.parent for reaction in network().reactions}) > 3


@pytest.mark.parametrize("end", ["N", "C"])
def test_trimming_alone_gives_a_ladder_and_hides_the_free_residues(end):
    grown = network(products=60, length=70, trimming=1, splicing=0, trimmed_end=end)
    seen = [p.sequence for p, detectable in zip(grown.species, grown.detectable, strict=True) if detectable]
    assert seen == [grown.substrate[k:] if end == "N" else grown.substrate[:-k] for k in range(1, 61)]
