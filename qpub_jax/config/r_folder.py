"""R QPuB's `input.txt` and `timepoints.txt`, translated to settings."""

import math
import re
from pathlib import Path
from typing import Any

from qpub_jax.digest.notes import Note
from qpub_jax.errors import InputError
from qpub_jax.storage.text import MAX_SETTINGS_BYTES, quoted, read_settings_text, suggestion

_NUMBERS = {
    "loaded": "substrate.loaded",
    "threshold": "data.min_signal",
    "conv_lower": "model.lower",
    "conv_upper": "model.upper",
    "sigma_lower": "model.sigma_lower",
    "sigma_upper": "model.sigma_upper",
    "OptAccRate": "sampler.am.acceptance",
    "GammaExponent": "sampler.am.decay",
    "ConfLevel": "stop.alpha",
    "Tolerance": "stop.tolerance",
}
_SWITCHES = {"scaleprod": True, "filterprod": False, "vecplot": False, "TerminationCriterion": True}
_WITHOUT_MEANING = (
    *("plot_chain", "plot_residuals", "freq_plot", "plotdet", "freq_save", "Track"),
    *("conv_start", "sigma_start", "pun_start", "burnFrac", "burnGibbs", "thinGibbs", "MaxIter", "ESSiter"),
)
_KEYS = {key.lower(): key for key in ("enzyme", *_NUMBERS, *_SWITCHES, *_WITHOUT_MEANING)}
_QUOTES = "'\"\u2018\u2019\u201c\u201d"
_TRUTH = {
    "true": True,
    "t": True,
    "yes": True,
    "1": True,
    "false": False,
    "f": False,
    "no": False,
    "0": False,
}


def find_file(folder: Path, name: str) -> Path | None:
    """The file of this name in any letter case, also with the second extension that Windows hides."""
    try:
        found = [path for path in folder.iterdir() if path.name.lower() in (name, f"{name}.txt")]
    except OSError:
        return None
    return min(found, key=lambda path: (path.name != name, path.name), default=None)


def read_input_txt(path: Path) -> tuple[dict[str, Any], tuple[Note, ...]]:
    """Dotted settings that mean what the file meant in R, whose defaults fill the gaps."""
    entries = _entries(path)
    on = {key: _switch(*entries[key]) if key in entries else default for key, default in _SWITCHES.items()}
    settings: dict[str, Any] = {
        "model.likelihood": "asymmetric",
        "model.normalised": False,
        "model.prior": "uniform",
        "model.scale_products": on["scaleprod"],
        "model.sigma_lower": 1e-4,
        "output.r_tables": True,
    }
    settings |= {setting: _number(*entries[key]) for key, setting in _NUMBERS.items() if key in entries}
    if "enzyme" in entries and _is_exopeptidase(*entries["enzyme"]):
        settings["model.positions"] = "shortest"
    if not on["filterprod"]:
        settings.pop("data.min_signal", None)
    elif "threshold" not in entries:
        raise InputError(f"{entries['filterprod'][1]} is TRUE but no threshold is set. Add `threshold: 1e6`.")
    if on["TerminationCriterion"]:
        settings["stop.rule"] = "mess"
    if on["vecplot"]:
        settings["output.figures"] = ["pdf"]
    if not entries:
        return settings, (Note("assumed", path.name, "it is empty, so R QPuB's defaults apply"),)
    unused = ", ".join(key for key in entries if key in _WITHOUT_MEANING)
    reason = f"only these keys, since a run finds its own start and stops on convergence: {unused}"
    return settings, (Note("ignored", path.name, reason),) if unused else ()


def read_comparisons(path: Path | str) -> list[tuple[int, int]]:
    """The pairs of time indices in a `timepoints.txt`."""
    pairs: list[tuple[int, int]] = []
    for number, line in enumerate(read_settings_text(Path(path)).split("\n"), 1):
        cells = re.findall(r"[^\s,;|\"']+", line.partition("#")[0])
        is_heading = not pairs and cells and not any(re.fullmatch(r"[-+.\d]+", cell) for cell in cells[:2])
        if not cells or (is_heading and not cells[0][0].isdigit()):
            continue
        if len(cells) != 2 or not all(re.fullmatch(r"[0-9]{1,6}(\.0*)?", cell) for cell in cells):
            raise InputError(
                f"{path}, line {number}: found {quoted(line.strip())}. Each line needs two whole numbers, "
                "such as `0 1`: the places of two time points, counted from 0, and not the times themselves."
            )
        first, second = (int(float(cell)) for cell in cells)
        if first == second:
            raise InputError(f"{path}, line {number}: compares time point {first} with itself. Remove it.")
        pairs.append((first, second))
    if not pairs:
        raise InputError(f"{path} holds no pair of time points. Add lines such as `0 1`, or remove the file.")
    return pairs


def holds_titration(folder: Path) -> bool:
    """Whether exactly one table in the folder is, below its header, nothing but numbers."""
    paths = [*folder.glob("*"), *folder.glob("[Dd]ata/*")]
    return sum(_is_numbers(path) for path in paths if path.is_file() and path.name[0] not in ".~") == 1


def _is_numbers(path: Path) -> bool:
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        return "titr" in path.name.lower()
    is_table = (
        path.suffix.lower() in (".csv", ".tsv", ".tab", ".txt") and "timepoints" not in path.name.lower()
    )
    if not is_table or path.stat().st_size > MAX_SETTINGS_BYTES:
        return False
    try:
        lines = [line for line in read_settings_text(path).split("\n") if re.search(r"\w", line)]
    except InputError:
        return False
    numbers = sum(bool(re.fullmatch(r"[\s\"]*[\d.](?:[-+\d\s.,;|\"'eE]|NA|NaN)+", line)) for line in lines)
    return numbers >= max(2, len(lines) / 2)


def _entries(path: Path) -> dict[str, tuple[str, str]]:
    """Each key's text, and its place for messages."""
    entries: dict[str, tuple[str, str]] = {}
    for number, line in enumerate(read_settings_text(path).split("\n"), 1):
        if not (content := line.partition("#")[0].strip()):
            continue
        where = f"{path}, line {number}"
        if not (match := re.fullmatch(r"([^:=]+)[:=](.*)", content)):
            raise InputError(
                f"{where}: found {quoted(content)}. Write `key: value`, or begin a comment with #."
            )
        typed, value = (part.strip().strip(_QUOTES).strip() for part in match.groups())
        if (key := _KEYS.get(typed.lower())) is None:
            hint = suggestion(typed, _KEYS.values()) or " Remove the line, or begin it with #."
            raise InputError(f"{where}: {quoted(typed)} is not a key of input.txt.{hint}")
        if key in entries and entries[key][0] != value:
            raise InputError(f"{where}: {key} is given twice, as {entries[key][0]} and {value}. Keep one.")
        if value:
            entries[key] = value, f"{where}: {key}"
    return entries


def _number(text: str, where: str) -> float:
    is_decimal_comma = re.fullmatch(r"0,\d+|\d+,(\d{1,2}|\d{4,})|\d+,\d+[eE][-+]?\d+", text)
    try:
        if math.isfinite(value := float(text.replace(",", ".") if is_decimal_comma else text)):
            return value
    except ValueError:
        pass
    raise InputError(f"{where} is {quoted(text)}. Write a plain number, such as 2000, 0.5 or 2e6.")


def _switch(text: str, where: str) -> bool:
    if text.lower() not in _TRUTH:
        raise InputError(f"{where} is {quoted(text)}. Write TRUE or FALSE.")
    return _TRUTH[text.lower()]


def _is_exopeptidase(text: str, where: str) -> bool:
    if not (match := re.fullmatch(r"(endo|exo)[ _-]?(pep(tidase)?)?", text.lower())):
        raise InputError(f"{where} is {quoted(text)}. Write endopep or exopep.")
    return match[1] == "exo"
