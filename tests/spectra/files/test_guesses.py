import contextlib

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from qpub_jax.errors import InputError
from qpub_jax.spectra.files.guesses import read_guesses


def read(folder, text):
    (folder / "guesses.csv").write_text(text)
    return read_guesses(folder / "guesses.csv", None)


@pytest.mark.parametrize(
    "text",
    [
        'spectrum,sequence\n"a, b",PEM[+15.995]K/2\nc,\n',
        "My guesses\nSequence;Spectrum;score\n\nPEM(Oxidation)K;a, b;0,5\n",
    ],
)
def test_guesses_are_read_in_any_notation(tmp_path, text):
    [guess] = read(tmp_path, text)
    assert (guess.spectrum, str(guess.peptide)) == ("a, b", "PEM[Oxidation]K")


@pytest.mark.parametrize(
    ("rows", "message"),
    [("a,PEM[Foo]K", "row 2: .*Foo"), ("a, b,PEK", "row 2 has more cells"), ("", "no seq")],
)
def test_a_bad_row_is_named(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, f"spectrum,sequence\n{rows}\n")


@settings(derandomize=True, max_examples=100, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.text('PEK[]+1,;"#\n ', max_size=20))
def test_any_rows_are_read_or_refused(tmp_path, rows):
    with contextlib.suppress(InputError):
        assert all(guess.peptide.mass > 0 for guess in read(tmp_path, f"spectrum,sequence\n{rows}"))
