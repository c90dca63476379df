import pandas as pd
import pytest

from qpub_jax.digest.alignment import i_as_l
from qpub_jax.errors import InputError
from qpub_jax.simulate.simulation import simulate_peptides
from tests.shared import shared
from tests.simulate.balance import imbalance

SUBSTRATE = "ACDEFGHKLMACDENPQRST"


def test_spliced_and_ambiguous_peptides_balance_with_the_origins_that_alignment_assumes():
    peptides = ["ACDE", "FGHKLM", "GHK", "FGHPQR", "PQRFGH", "FGHKHKLM", "CDEPQR"]
    simulation = simulate_peptides(SUBSTRATE, peptides)
    products = simulation.digest.products
    assert simulation.digest.sequences == peptides
    assert len(products[0].origins) == 2
    assert {"cis", "reverse-cis", "trans"} <= {product.kind for product in products}
    assert imbalance(simulation) < 3e-15
    assert simulation.amounts[..., 1:].min() > 0


def test_of_two_spellings_with_i_and_l_the_substrates_own_is_simulated():
    assert simulate_peptides(SUBSTRATE, ["HKIMA", "FGH", "HKLMA"]).digest.sequences == ["FGH", "HKLMA"]


def test_real_calmodulin_peptides_hold_most_of_the_digested_mass():
    table = pd.read_csv(shared("data/aspire/CaM_finalKinetics.csv")).dropna(subset="productType")
    simulation = simulate_peptides(table.substrateSeq.iloc[0], table.pepSeq)
    assert sorted(map(i_as_l, simulation.digest.sequences)) == sorted(set(map(i_as_l, table.pepSeq)))
    assert imbalance(simulation) < 3e-15
    assert 0.02 < simulation.undetected[..., -1].mean() / simulation.settings.loaded < 0.4


@pytest.mark.parametrize(
    ("peptide", "message"), [("WWW", "neither a piece"), (SUBSTRATE, "substrate itself")]
)
def test_a_peptide_that_cannot_be_a_product_is_named(peptide, message):
    with pytest.raises(InputError, match=f"{peptide} is .*{message}"):
        simulate_peptides(SUBSTRATE, ["FGH", peptide])
