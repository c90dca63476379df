"""What became of each substrate, judged from the whole library and without sampling."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from qpub_jax.config.schema import Config
from qpub_jax.digest.alignment import i_as_l
from qpub_jax.digest.data import Digest, Kinetic
from qpub_jax.digest.notes import Note
from qpub_jax.errors import InputError
from qpub_jax.library.drift import Drift, estimate_drift
from qpub_jax.library.injections import ASSUMED_SD, Injection, Means, Tube, injections_of
from qpub_jax.library.rates import Rate, estimate_rate
from qpub_jax.readers.assembly.digest import blank_signals
from qpub_jax.readers.assembly.kinetics import from_time_zero, usable_kinetics
from qpub_jax.readers.assembly.sanity_checks import note_logarithms
from qpub_jax.readers.library import LibraryInput, Member, read_members

_RISE, _RISE_IN_SDS = np.log(1.5), 3.0
_SURE, _LIKELY = 0.001, 0.025
"""A loss counts below these chances of none: the first on its own, the second beside products."""
_GONE, _INSTANT = 0.2, 1e9
"""A substrate without a signal is gone where its rate leaves less than this share."""
_FOR_ONE_SUBSTRATE = (
    *("substrate.remaining", "substrate.titration", "products", "data.min_signal"),
    *("model.prior_run", "model.leave_out_time", "model.leave_out_replicate"),
)


@dataclass(frozen=True, eq=False)
class Substrate:
    member: Member
    digest: Digest | None = None
    """With the injections' scales divided out, the library's noise as its errors, and only the products."""
    not_rising: int = 0
    """How many of its peptides do not rise, and so are no products."""
    rates: Mapping[str, Rate] = field(default_factory=dict)
    """By condition."""
    starts: Mapping[str, float] = field(default_factory=dict)
    """Its own signal at the start, by condition."""
    lost_in: tuple[str, ...] = ()
    """The conditions in which its signal clearly falls."""
    cut_in: tuple[str, ...] = ()
    """The conditions in which products form."""

    @property
    def fitted_in(self) -> list[str]:
        """Only where both sides of the balance are seen is there anything to fit."""
        return [condition for condition in self.cut_in if condition in self.lost_in]

    @property
    def fate(self) -> tuple[str, str]:
        """Its status, and the reason in words."""
        if self.member.same_as:
            return "duplicate", f"it has the sequence of {self.member.same_as}, but for I and L"
        if self.member.measured is None:
            return (
                "undetected",
                "no peptide is this substrate's alone"
                if self.member.shared
                else "the tables hold no peptide of it",
            )
        if self.fitted_in:
            return "cut", "its signal falls, and products form"
        if self.cut_in and self.rates:
            return "slightly_cut", "products form, but its loss is within the noise"
        if self.cut_in:
            return "products_only", "products form, but it has too few signals to show a loss"
        if self.lost_in:
            return "lost", "its signal falls, but no product was seen to form"
        if not any(np.isfinite(rate.q95) for rate in self.rates.values()):
            return "unmeasured", "it has too few signals for a rate, and no product forms"
        return "uncut", "its loss is within the noise, and no product forms"


@dataclass(frozen=True, eq=False)
class Screen:
    config: Config
    substrates: list[Substrate]
    tube: Tube
    drifts: dict[str, dict[float, Drift]]
    """By condition and time."""
    layout: str
    notes: tuple[Note, ...]
    hashes: Mapping[str, str]

    @property
    def to_fit(self) -> dict[int, Substrate]:
        """By their places in `substrates`."""
        return {number: each for number, each in enumerate(self.substrates) if each.fitted_in}

    @property
    def log_scales(self) -> dict[Injection, float]:
        return _log_scales(self.tube, self.drifts)


class _Condition(NamedTuple):
    means: Means
    """With the drift taken out, and its error and spread put in."""
    drifts: list[Drift]
    rises: Bool[np.ndarray, " peptide"]
    appears: Bool[np.ndarray, " peptide"]
    """Absent from the start's only injection, which may have missed it. Counts if its substrate is lost."""


def screen_library(found: LibraryInput) -> Screen:
    rows, config = found.rows, found.rows.inventory.config
    _refuse_settings_of_one_substrate(config)
    members = read_members(rows, found.substrates, usable_kinetics(rows.kinetics, rows.notes))
    digests = {member: member.measured.digest for member in members if member.measured}
    tube = Tube.of(list(digests.values()))
    if not tube.injections:
        raise InputError(f"{rows.kinetics[0].table.label} has no signal above 0 of any substrate's peptide.")
    note_logarithms(np.exp(tube.logs[np.isfinite(tube.logs)]), rows.notes)
    blank = blank_signals(rows.controls)
    sequences = [each for digest in digests.values() for each in (digest.substrate, *digest.sequences)]
    log_blank = np.log([blank.get(i_as_l(sequence), np.nan) for sequence in sequences])
    conditions = {name: _judge(tube, name, log_blank) for name in tube.groups}
    drifts = {name: dict(zip(tube.groups[name], own.drifts, strict=True)) for name, own in conditions.items()}
    scales, first_rows = _log_scales(tube, drifts), dict(zip(digests, tube.first_rows.tolist(), strict=True))
    substrates = [
        _substrate(member, digests[member], first_rows[member], conditions, tube, scales)
        if member in digests
        else Substrate(member)
        for member in members
    ]
    notes = dict.fromkeys((*rows.notes, *(note for digest in digests.values() for note in digest.notes)))
    return Screen(config, substrates, tube, drifts, rows.layout, tuple(notes), rows.inventory.files.hashes)


def _refuse_settings_of_one_substrate(config: Config) -> None:
    for key in _FOR_ONE_SUBSTRATE:
        value: object = config
        for part in key.split("."):
            value = getattr(value, part)
        if value is not None and value != {}:
            raise InputError(
                f"{key} is for one substrate, and the input is a library. Remove it, or set substrate.id."
            )


def _log_scales(tube: Tube, drifts: Mapping[str, Mapping[float, Drift]]) -> dict[Injection, float]:
    pairs = zip(tube.injections, tube.log_scales.tolist(), strict=True)
    return {each: own + drifts[each.condition][each.time].value for each, own in pairs}


def _judge(tube: Tube, condition: str, log_blank: np.ndarray) -> _Condition:
    raw, own = tube.means(condition), tube.first_rows
    rising = np.logical_or(*_rising(raw, log_blank, tube.log_limit))
    rising[own] = False
    has_products = np.logical_or.reduceat(rising, own)
    # Without replicates the spread between times is the whole of the noise.
    variance = raw.variance if tube.noise.is_measured else np.full_like(raw.variance, (ASSUMED_SD / 5) ** 2)
    drifts = [Drift()] + [
        estimate_drift(
            raw.mean[own, time] - raw.mean[own, 0],
            variance[own, time] + variance[own, 0],
            has_products,
            tube.scale_sd**2 * (1 / raw.injections[0] + 1 / raw.injections[time]),
        )
        for time in range(1, len(raw.times))
    ]
    value, error, spread = np.array(drifts).T
    # A change holds the spread of both of its times.
    shared = np.median(spread[1:] ** 2) / 2 if len(drifts) > 1 else 0
    means = raw._replace(mean=raw.mean - value, variance=variance + shared + error**2)
    judged = means if tube.noise.is_measured else means._replace(variance=raw.variance)
    return _Condition(means, drifts, *_rising(judged, log_blank, tube.log_limit))


def _rising(means: Means, log_blank: np.ndarray, log_limit: float) -> tuple[np.ndarray, np.ndarray]:
    """Synthetic peptides have many by-products, so a product must rise above its start and the blank."""
    later = means.times > 0
    is_steady = (2 * means.found > means.injections)[:, later]
    start = means.mean[:, 0] if not later[0] else np.full(len(log_blank), np.nan)
    rise = means.mean[:, later] - np.fmax(start, log_blank)[:, None]
    is_clear = rise > np.maximum(
        _RISE, _RISE_IN_SDS * np.sqrt(means.variance[:, later] + means.variance[:, :1])
    )
    appears = (is_steady & np.isnan(rise) & (means.mean[:, later] > log_limit)).any(axis=1)
    # One sighting may be a by-product that the other runs missed.
    appears &= means.found[:, later].sum(axis=1) >= min(2, means.injections[later].sum())
    first = means.mean[np.arange(len(appears)), np.isfinite(means.mean).argmax(axis=1)]
    grows = np.fmax.reduce(means.mean, axis=1) - first > _RISE
    is_sure = appears & (grows | (means.injections[0] > 1) | later[0])
    return (is_steady & is_clear).any(axis=1) | is_sure, appears


def _substrate(
    member: Member,
    digest: Digest,
    row: int,
    conditions: Mapping[str, _Condition],
    tube: Tube,
    log_scales: Mapping[Injection, float],
) -> Substrate:
    products = slice(row + 1, row + 1 + len(digest.products))
    rates, starts, lost_in, cut_in = {}, {}, [], []
    formed = np.zeros(len(digest.products), bool)
    for name, (means, _, rises, appears) in conditions.items():
        forms, logs = rises[products], means.mean[row]
        if rate := estimate_rate(means.times, logs, means.variance[row], means.injections, tube.log_limit):
            first = np.isfinite(logs).argmax()
            rates[name] = rate
            starts[name] = float(
                np.exp(logs[first] + np.nan_to_num(rate.median, posinf=0) * means.times[first])
            )
            if rate.chance_of_none < (_LIKELY if forms.any() else _SURE):
                lost_in.append(name)
                forms = forms | appears[products]
        cut_in += [name] * bool(forms.any())
        formed |= forms
    digest = digest.of_products(formed)
    kinetics = tuple(_prepared(digest, tube, log_scales, {name: rates[name] for name in lost_in}))
    digest = replace(digest, kinetics=kinetics, notes=())
    return Substrate(member, digest, int((~formed).sum()), rates, starts, tuple(lost_in), tuple(cut_in))


def _prepared(
    digest: Digest, tube: Tube, log_scales: Mapping[Injection, float], losses: Mapping[str, Rate]
) -> Iterator[Kinetic]:
    for kinetic in digest.kinetics:
        kinetic = kinetic.at_times(np.array([each in log_scales for each in injections_of(kinetic)]))
        if not (kinetic.times > 0).any():
            continue
        scale = np.exp([log_scales[each] for each in injections_of(kinetic)])
        signals = np.vstack([kinetic.substrate, kinetic.signals]) / scale
        errors = signals * tube.noise.sd(np.log(np.where(signals > 0, signals, 1)))
        errors[~(signals > 0)] = np.nan
        if kinetic.errors is not None:
            errors = np.fmax(errors, np.vstack([kinetic.substrate_errors, kinetic.errors]) / scale)  # type: ignore[list-item]
        if rate := losses.get(kinetic.condition):
            signals[
                0, np.isnan(signals[0]) & (kinetic.times * min(rate.median, _INSTANT) > -np.log(_GONE))
            ] = 0
        if kinetic.times[0] == 0:
            starts = [other.signals[:, 0] for other in digest.kinetics if other.times[0] == 0]
            signals[1:, 0][~(np.array(starts) > 0).any(axis=0)] = 0
        limits = None if kinetic.limits is None else kinetic.limits / scale
        yield from_time_zero(
            Kinetic(
                *(
                    kinetic.condition,
                    kinetic.sample,
                    kinetic.replicate,
                    kinetic.times,
                    signals[1:],
                    signals[0],
                ),
                errors=errors[1:],
                limits=limits,
                substrate_errors=errors[0],
            )
        )
