"""The sample list that a user has only to fill in."""

from contextlib import suppress
from itertools import count
from pathlib import Path

from qpub_jax.errors import InputError
from qpub_jax.readers.formats.export import Export

_SHOWN = 6


def missing_sample_list(export: Export) -> InputError:
    """Writes a template beside the export, if it can, and gives the refusal that points to it."""
    table = export.table
    namings = [list(dict.fromkeys(names)) for names in zip(*(run.names for run in export.runs), strict=True)]
    runs = max(namings, key=len)
    shown = ", ".join(runs[:_SHOWN]) + (f" and {len(runs) - _SHOWN} more" if len(runs) > _SHOWN else "")
    shape = "a row for each run" if export.runs[0].cells else "a column per run"
    path = _write(table.sheet.folder, runs) if table.sheet.folder else None
    remedy = (
        f"Fill in the times in the template {path}, and set data.sample_list to it."
        if path
        else "Set data.sample_list to a table with the columns run and time."
    )
    return InputError(
        f"{table.label} is an export of {table.tool.name} with {shape} ({shown}), and needs a sample list "
        f"that gives each run its time. {remedy}"
    )


def _write(folder: Path, runs: list[str]) -> Path | None:
    """Never over a file that exists."""
    import pandas as pd

    from qpub_jax.storage.tables import write_csv

    template = pd.DataFrame(
        {"run": runs, "time": "", "condition": "", "biological_replicate": "", "replicate": ""}
    )
    with suppress(OSError, ValueError):
        for number in count(1):
            path = folder / f"sample_list_template{f'_{number}' * (number > 1)}.csv"
            if not (path.exists() or path.is_symlink()):
                write_csv(path, template)
                return path
            if path.is_file() and [line.split(",")[0] for line in path.read_text().splitlines()[1:]] == runs:
                return path
    return None
