"""R QPuB's flags and output folders, as arguments of `qpub run`."""

import json
import re
from pathlib import Path

from qpub_jax.cli.common import numbered
from qpub_jax.errors import InputError

_FLAG = re.compile(r"--?(infol|outfol|titr|tim)(?:=(.*))?", re.DOTALL)


def r_output_folder(input_folder: Path, name: str | None = None) -> Path:
    folder = input_folder.resolve()
    return numbered(folder.parent / "QPuB-Output" / (name or f"OUTPUT_{folder.name}"), "{}({})")


def translate(arguments: list[str]) -> list[str]:
    """Arguments without R's flags come back as they are."""
    flags, rest, remaining = {}, [], iter(arguments)
    for argument in remaining:
        if not (match := _FLAG.fullmatch(argument)):
            rest.append(argument)
        elif value := match[2] or next(remaining, ""):
            flags[match[1]] = value
        else:
            raise InputError(f"{argument} needs a value.")
    if not flags:
        return arguments
    command = rest.pop(0) if rest[:1] in (["run"], ["check"]) else "run"
    if "infol" not in flags and (not rest or rest[0].startswith("-")):
        raise InputError("Name the input folder with -infol.")
    folder = Path(flags.get("infol") or rest.pop(0)).absolute()
    translated = [command, str(folder)]
    if command == "run" and not any(argument.startswith("--out") for argument in rest):
        translated += ["--out", str(r_output_folder(folder, flags.get("outfol")))]
    if "titr" in flags:
        translated += ["--set", f"substrate.titration={json.dumps(str(_beside(folder, flags['titr'])))}"]
    if "tim" in flags:
        from qpub_jax.config.load import read_comparisons

        translated += [
            "--set",
            f"model.comparisons={json.dumps(read_comparisons(_beside(folder, flags['tim'])))}",
        ]
    return translated + rest


def _beside(folder: Path, name: str) -> Path:
    """R looks in the input folder. A path from the working directory serves too."""
    return folder / name if (folder / name).exists() else Path(name)
