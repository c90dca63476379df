"""The two stages of a digest: as it was measured, and as the model takes it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qpub_jax.config.schema import Config
from qpub_jax.digest.alignment import i_as_l
from qpub_jax.digest.data import Digest, Kinetic
from qpub_jax.digest.notes import Note
from qpub_jax.readers.assembly.background import handle_background
from qpub_jax.readers.assembly.kinetics import from_time_zero, products_to_keep
from qpub_jax.readers.assembly.merging import drop_missed_peaks, merge_forms, stack_forms
from qpub_jax.readers.assembly.peptides import identify_products
from qpub_jax.readers.assembly.remaining import with_remaining
from qpub_jax.readers.assembly.sanity_checks import sanity_checked, without_missed_substrate
from qpub_jax.readers.raw import RawKinetic
from qpub_jax.readers.samples.naming import Name

_PUBLISHED = ("gaussian", "asymmetric")
"""The published methods take a table as it is."""


class Measured(NamedTuple):
    digest: Digest
    """It may lack products or a time 0."""
    raw: list[RawKinetic]
    partial: list[np.ndarray]
    """For each kinetic, with the substrate in row 0: the sums that lack their main form."""


def measured_digest(
    substrate: str, raw: list[RawKinetic], names: Sequence[Name], config: Config, notes: list[Note]
) -> Measured:
    """The peptides aligned and their forms merged."""
    products, targets = identify_products(substrate, raw, config.data.il_equivalent, notes)
    sequences = [substrate, *(product.sequence for product in products)]
    light, heavy = (stack_forms(raw, targets, heavy) for heavy in (False, True))
    if len(heavy.peptide) and not len(light.peptide):
        light, heavy = heavy, light
        notes.append(Note("assumed", "isotope labels", "every peptide has one, so none is a standard"))
    grids, zeros = [each.times for each in raw], config.data.zeros
    if zeros != "measured" and (zeros == "missing" or config.model.likelihood not in _PUBLISHED):
        missed = Counter(drop_missed_peaks(light, grids, [name.condition for name in names], zeros).tolist())
        reason = "a 0 after time 0 means not quantified, and counts as missing"
        reason += ", where its other signals show that it was there" * (zeros == "auto")
        notes.extend(Note("assumed", sequences[target], reason) for target in missed)
    merged, partial = merge_forms(light, sequences, config.data.combine == "fuse", notes)
    standards = merge_forms(heavy, sequences, False, []).values[0, 1:]
    if len(heavy.peptide):
        reason = "heavy forms are standards, and are left out of the peptides' signals"
        notes.append(Note("ignored", "isotope labels", reason))
    edges = np.cumsum([0, *map(len, grids)])
    kinetics = []
    for name, times, start, end in zip(names, grids, edges, edges[1:], strict=False):
        signals, *more = merged[:, :, start:end]
        kinetic = Kinetic(*name, times, signals[1:], signals[0])
        if more:
            kinetic = replace(kinetic, errors=more[0][1:], limits=more[1][1:], substrate_errors=more[0][0])
        if np.isfinite(standards).any():
            kinetic = replace(kinetic, heavy=standards[:, start:end])
        kinetics.append(kinetic)
    digest = Digest(
        substrate, tuple(products), tuple(kinetics), "signal" if (merged[0, 0] > 0).any() else "inferred"
    )
    if config.substrate.remaining is None:
        digest = without_missed_substrate(digest, notes)
    return Measured(digest, raw, np.split(partial, edges[1:-1], axis=1))


def ready_digest(measured: Measured, blank: Mapping[str, float], config: Config, notes: list[Note]) -> Digest:
    """With a start at time 0, the substrate's loss, and only the products that the model can use."""
    digest, raw, _ = measured
    signals = [kinetic.signals for kinetic in digest.kinetics]
    digest = digest.of_products(products_to_keep(digest.products, signals, config.data.min_signal, notes))
    for own in raw:
        if own.times[0] > 0:
            notes.append(
                Note("assumed", own.table.subject, "has no time 0, so one is added with no products")
            )
    digest = _absent_at_start(digest, raw, notes)
    digest = replace(digest, kinetics=tuple(map(from_time_zero, digest.kinetics)))
    digest = sanity_checked(_with_substrate_source(digest, config, notes), notes)
    acts = config.data.present_at_start == "auto" and config.model.likelihood not in _PUBLISHED
    return handle_background(digest, blank, acts, notes)


def blank_signals(controls: Sequence[RawKinetic]) -> dict[str, float]:
    """Each peptide's mean signal in the controls that hold it, by its sequence with L for I."""
    found: dict[str, list[float]] = {}
    for control in controls:
        sums: Counter[str] = Counter()
        for form, signal in zip(control.forms, control.signals[:, 0].tolist(), strict=True):
            if signal > 0 and not form.heavy:
                sums[i_as_l(form.sequence)] += signal
        for sequence, total in sums.items():
            found.setdefault(sequence, []).append(total)
    return {sequence: sum(signals) / len(signals) for sequence, signals in found.items()}


def named(measured: Measured, name: str, layout: str, notes: Sequence[Note] = ()) -> Measured:
    return measured._replace(digest=replace(measured.digest, name=name, layout=layout, notes=tuple(notes)))


def _absent_at_start(digest: Digest, raw: Sequence[RawKinetic], notes: list[Note]) -> Digest:
    """A table of rows leaves out what was not found. A product that no run at time 0 holds is absent then."""
    starts = [kinetic.signals[:, 0] for kinetic in digest.kinetics if kinetic.times[0] == 0]
    never = ~(np.array(starts).reshape(len(starts), len(digest.products)) > 0).any(axis=0)
    kinetics = list(digest.kinetics)
    for index, (kinetic, own) in enumerate(zip(digest.kinetics, raw, strict=True)):
        absent = never & np.isnan(kinetic.signals[:, 0]) & np.isfinite(kinetic.signals).any(axis=1)
        if own.table.layout in ("export", "long") and kinetic.times[0] == 0 and absent.any():
            signals = kinetic.signals.copy()
            signals[absent, 0] = 0
            kinetics[index] = replace(kinetic, signals=signals)
            notes.append(
                Note("assumed", own.table.subject, "a product that no run at time 0 holds is 0 then")
            )
    return replace(digest, kinetics=tuple(kinetics))


def _with_substrate_source(digest: Digest, config: Config, notes: list[Note]) -> Digest:
    if config.substrate.remaining is not None:
        if digest.substrate_source == "signal":
            notes.append(
                Note("ignored", "substrate", "its row is not used, since substrate.remaining is set")
            )
        return with_remaining(digest, config.substrate.remaining, notes)
    if digest.substrate_source == "signal":
        return digest
    reason = "it has no signal, so its degradation is inferred; set substrate.remaining if you measured it"
    notes.append(Note("assumed", "substrate", reason))
    unknown = (
        replace(k, substrate=np.full(len(k.times), np.nan), substrate_errors=None) for k in digest.kinetics
    )
    return replace(digest, kinetics=tuple(unknown))
