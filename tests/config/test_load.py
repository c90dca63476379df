import pytest

from qpub_jax.config.load import dump_config, load_config, parse_overrides, with_overrides
from qpub_jax.errors import InputError


def load(tmp_path, text, overrides=None, encoding="utf-8"):
    path = tmp_path / "run.yaml"
    path.write_text(text, encoding=encoding)
    return load_config(path, overrides)[0]


def test_paths_are_relative_to_their_source(tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    text = "input: [a.csv, ../b.csv]\nproducts: {AK: {titration: t.csv}}\nmodel: {prior_run: old}"
    config = load(tmp_path, text, {"substrate.fasta": "s.fasta"})
    assert config.input == [tmp_path / "a.csv", tmp_path.parent / "b.csv"]
    assert config.products["AK"].titration == tmp_path / "t.csv"
    assert config.model.prior_run == tmp_path / "old"
    assert config.substrate.fasta == tmp_path / "here" / "s.fasta"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_any_usual_encoding_gives_the_same_settings(tmp_path, encoding):
    assert load(tmp_path, "substrate:\r\n  unit: µM\r\n", encoding=encoding).substrate.unit == "µM"


def test_scalars_mean_what_a_scientist_means(tmp_path):
    config = load(
        tmp_path, "model: {upper: 1e3}\nstop:\nproducts: {NO: {origins: {8_13_6_7: 1}}}\nsubstrate.id: 007"
    )
    assert config.model.upper == 1000
    assert config.products["NO"].origins == {"8_13_6_7": 1}
    assert config.substrate.id == "007"


def test_aliases_and_merge_keys_work(tmp_path):
    config = load(tmp_path, "products:\n  AK: &own {lower: 1, upper: 5}\n  CK: {<<: *own, upper: 9}")
    assert (config.products["CK"].lower, config.products["CK"].upper) == (1, 9)


ALIAS_BOMB = "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 30}]\n" for i in range(9))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("model: {likelyhood: gaussian}", "Did you mean model.likelihood"),
        ("chains: 4", "sampler.chains?"),
        ("products: {AK: {fixd: 1}}", "Did you mean products.AK.fixed"),
        ("sampler: {name: deram}", "Did you mean dream"),
        ("model: gaussian", "should be a section"),
        ("model:\n  upper: 1,5", "decimal point"),
        ("model:\n  upper: true", "model.upper is True"),
        ("seed: 1\nseed: 2", "line 2: seed is given twice"),
        ("model:\n\tupper: 3", "spaces, not tabs"),
        ("seed: 1\n---\nseed: 2", "2 YAML documents"),
        ("- a", "key: value"),
        ("seed: !!python/name:os.getcwd ''", "not supported"),
        ("seed: &a [*a]", "refers to nothing"),
        pytest.param("seed: " + "[" * 5000, "nest", id="deep"),
        pytest.param("seed: " + "[" * 30 + "]" * 30, "nested more than 20", id="closed"),
        pytest.param(ALIAS_BOMB, "aliases expanded", id="aliases"),
        ("sweep: {seed: [1, 2]}", "qpub sweep"),
        ("products: {AK: {value: 2}}", "needs its standard error"),
        ("products: {AK: {fixed: 2, value: 2, error: 1}}", "keep one"),
        ("products: {AK: {lower: 2, upper: 1}}", "must be below"),
        ("products: {AK: {fixed: 2, upper: 1}}", "outside"),
        ("substrate: {remaining: [100, 50]}", "not percentages"),
        ("substrate: {remaining: {1: half}}", "substrate.remaining holds 'half'"),
        ("data: {encoding: klingon}", "not a known encoding"),
    ],
)
def test_a_bad_config_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=r"run\.yaml") as caught:
        load(tmp_path, text)
    assert message in str(caught.value)


def test_overrides_change_one_key_and_keep_its_neighbours(tmp_path):
    typed = [
        "stop.ess=1e3",
        "substrate.remaining.0.5=0.4",
        "output.figures=[svg]",
        "data.files.pH_7.5.sample=a #1",
    ]
    config = load(tmp_path, "stop: {rhat: 1.1, ess: 5}", parse_overrides(typed))
    assert (config.stop.rhat, config.stop.ess, config.output.figures) == (1.1, 1000, ["svg"])
    assert config.substrate.remaining == {0.5: 0.4}
    assert config.data.files["pH_7.5"].sample == "a #1"
    changed = with_overrides(config, {"stop.ess": 7, "substrate.remaining": {1: 0.2}})
    assert (changed.stop.rhat, changed.stop.ess, changed.substrate.remaining) == (1.1, 7, {0.5: 0.4, 1: 0.2})


def test_an_override_needs_an_equals_sign():
    with pytest.raises(InputError, match="KEY=VALUE"):
        parse_overrides(["stop.ess"])


def test_a_dump_loads_back_equal_even_over_an_input_txt(tmp_path):
    (tmp_path / "input.txt").write_text("filterprod: T\nthreshold: 5\nenzyme: exopep")
    (tmp_path / "timepoints.txt").write_text("0 1")
    overrides = {
        "data.min_signal": None,
        "model.comparisons": None,
        "model.lower": 1e-7,
        "substrate": {"id": "1e4", "unit": "µM", "remaining": {1 / 3: 0.1}},
        "products.NO.origins": {"8_13": 1},
        "data.files": {"pH_7.a": {"condition": "null"}},
    }
    config = load_config(tmp_path, overrides)[0]
    assert load(tmp_path, dump_config(config)) == config
