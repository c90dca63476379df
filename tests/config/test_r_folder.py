import pytest

from qpub_jax.config.load import load_config, read_comparisons, with_overrides
from qpub_jax.errors import InputError
from tests.shared import shared


def load(folder, text, overrides=None):
    (folder / "input.txt").write_text(text)
    return load_config(folder, overrides)[0]


def test_the_gp100_folder_means_what_it_meant_in_r():
    config, notes = load_config(shared("data/qpub/gp100_40-52_proteasome"))
    model = config.model
    assert (model.likelihood, model.normalised, model.prior) == ("asymmetric", False, "uniform")
    assert (model.scale_products, model.positions, model.sigma_lower) == (True, "covered", 1e-4)
    assert (config.substrate.loaded, config.data.min_signal, config.stop.rule) == (200, None, "rhat")
    assert (config.output.r_tables, config.sampler.name) == (True, "auto")
    assert ["MaxIter" in note.reason and "burnGibbs" in note.reason for note in notes] == [True]


def test_every_key_with_a_meaning_arrives(tmp_path):
    text = """Enzyme : 'exo pep'
        scaleprod: F  # no
        filterprod: True
        threshold: 20e5
        vecplot: T
        conv_lower: 0,5
        conv_upper: 7
        sigma_lower: 2
        sigma_upper: 3
        OptAccRate: 0.3
        GammaExponent: 0.6
        ConfLevel: 0.1
        Tolerance: 0.2"""
    config = load(tmp_path, text)
    model, am, stop = config.model, config.sampler.am, config.stop
    assert (model.positions, model.scale_products, config.data.min_signal) == ("shortest", False, 2e6)
    assert (model.lower, model.upper, model.sigma_lower, model.sigma_upper) == (0.5, 7, 2, 3)
    assert (am.acceptance, am.decay, stop.rule, stop.alpha, stop.tolerance) == (0.3, 0.6, "mess", 0.1, 0.2)
    assert config.output.figures == ["pdf"]


def test_loaded_counts_only_with_a_titration(tmp_path):
    plain = load(tmp_path, "loaded: 200")
    titration = {"substrate.titration": "elsewhere.csv"}
    assert plain.substrate.loaded is None
    assert load(tmp_path, "loaded: 200", titration).substrate.loaded == 200
    assert with_overrides(plain, titration).substrate.loaded == 200
    (tmp_path / "curve.csv").write_text("pmol;a\n0;1,5\n5;20\n")
    assert load(tmp_path, "loaded: 200").substrate.loaded == 200


def test_a_yaml_config_lies_over_its_folders_input_txt(tmp_path):
    (tmp_path / "input.txt").write_text("conv_upper: 50\nconv_lower: 2")
    (tmp_path / "run.yaml").write_text("input: .\nmodel: {upper: 9}")
    model = load_config(tmp_path / "run.yaml")[0].model
    assert (model.lower, model.upper, model.likelihood) == (2, 9, "asymmetric")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\nscalprod: TRUE", "line 2: 'scalprod' is not a key of input.txt. Did you mean scaleprod"),
        ("threshold: 2*10^6", "plain number"),
        ("loaded: 1,200", "plain number"),
        ("scaleprod: maybe", "TRUE or FALSE"),
        ("enzyme: trypsin", "endopep or exopep"),
        ("filterprod: TRUE", "no threshold"),
        ("loaded: 1\nloaded: 2", "given twice"),
        ("conv_lower: 5\nconv_upper: 1", "must be below"),
    ],
)
def test_a_bad_input_txt_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=r"input\.txt") as caught:
        load(tmp_path, text)
    assert message in str(caught.value)


def test_timepoints_become_comparisons(tmp_path):
    (tmp_path / "timepoints.txt").write_text("from to\n0 1\n\n1,2\n0\t3 # long\n", encoding="utf-16")
    assert load_config(tmp_path)[0].model.comparisons == [(0, 1), (1, 2), (0, 3)]


@pytest.mark.parametrize("text", ["0 0.5", "0 1 2", "1 1", "", "0 1\nx y"])
def test_timepoints_that_are_not_pairs_of_indices_are_refused(tmp_path, text):
    (tmp_path / "t.txt").write_text(text)
    with pytest.raises(InputError, match=r"t\.txt"):
        read_comparisons(tmp_path / "t.txt")
