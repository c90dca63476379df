"""The options, exit codes and messages that the commands share."""

import sys
from collections.abc import Iterable, Mapping
from itertools import count, groupby
from pathlib import Path
from typing import Annotated, Any

import typer

BAD_INPUT, NOT_CONVERGED, CANNOT_WRITE, STOPPED = 2, 3, 74, 75
_NOTES_OF_A_KIND = 3

Input = Annotated[Path, typer.Argument(metavar="INPUT", help="A YAML config, an input folder or a table.")]
Seed = Annotated[int | None, typer.Option(help="The random seed. By default the config's, or 0.")]
Assignments = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Set a config key. Can be repeated.")
]


def overrides(assignments: list[str] | None, **flags: object) -> dict[str, object]:
    from qpub_jax.config.load import parse_overrides

    return parse_overrides(assignments or ()) | {
        key: value for key, value in flags.items() if value is not None
    }


def use_compilation_cache() -> None:
    """With the other global settings of JAX, which only the command line may change."""
    from qpub_jax.system import compilation, gpus

    compilation.use_cache()
    gpus.allocate_on_demand()


def numbered(folder: Path, pattern: str = "{}-{}") -> Path:
    """`folder`, or the first numbered sibling that does not exist."""
    siblings = (folder.with_name(pattern.format(folder.name, number)) for number in count(1))
    return folder if not folder.exists() else next(path for path in siblings if not path.exists())


def printable(text: str) -> str:
    """Names from users' files must not reach a terminal as control codes."""
    return "".join(each if each.isprintable() or each == "\n" else repr(each)[1:-1] for each in text)


def in_unit(found: Mapping[str, Any]) -> str:
    """From a run's summary or a check."""
    if found["unit"] == "as loaded":
        return "in the unit of substrate.loaded, which substrate.unit can name"
    return f"in {found['unit']}" if found["absolute"] else found["unit"]


def say(message: str) -> None:
    print(printable(message), file=sys.stderr)


def say_notes(notes: Iterable[Mapping[str, Any]]) -> None:
    for action, group in groupby(sorted(notes, key=lambda note: note["action"]), lambda note: note["action"]):
        same = list(group)
        for note in same[:_NOTES_OF_A_KIND]:
            say(f"Note: {action} {note['subject']}: {note['reason']}")
        if len(same) > _NOTES_OF_A_KIND:
            say(f"Note: {len(same) - _NOTES_OF_A_KIND} more {action}; `qpub check` lists them all.")
