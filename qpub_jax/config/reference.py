"""Writes the config reference and the JSON schema from the settings: `make docs`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import Field

from qpub_jax.config.schema import Config
from qpub_jax.config.sweep import SweepSettings

_INTRODUCTION = """# Config reference

A config is a YAML file. `--set KEY=VALUE` overrides any key by its dotted name, and the `settings` argument
does so in Python. Paths are relative to the config file, or to the working directory in `--set`.

```yaml
# yaml-language-server: $schema=docs/config.schema.json
input: my-digest
substrate: {loaded: 200, unit: pmol}
products:
  RTKAWNR: {value: 7.8, error: 0.4}
stop: {ess: 1000}
```

[config.schema.json](config.schema.json) gives editors completion and checks. `sweep`, `runs` and `cluster`
are read by `qpub sweep` only. `make docs` generates this page and the schema from the code.

| Key | Values | Default | Meaning |
|---|---|---|---|
"""
_WORDS = {"boolean": "true, false", "string": "text", "array": "list", "object": "map"}


class QpubConfig(SweepSettings, Config):
    """The keys of a run and of a sweep."""

    sweep: dict[str, Any] | list[dict[str, Any]] = Field(
        default_factory=list, description=SweepSettings.model_fields["sweep"].description
    )


def generated() -> dict[str, str]:
    schema = QpubConfig.model_json_schema()
    return {
        "config.md": _INTRODUCTION + "".join(_rows(schema, "", schema["$defs"])),
        "config.schema.json": json.dumps(schema, indent=1) + "\n",
    }


def _rows(section: dict[str, Any], prefix: str, sections: dict[str, Any]) -> Iterator[str]:
    for name, field in section["properties"].items():
        options = [option for option in field.get("anyOf", [field]) if option.get("type") != "null"]
        if meaning := " ".join(field.get("description", "").split()):
            values = " or ".join(dict.fromkeys(map(_values, options)))
            default = field.get("default")
            shown = (
                "" if default is None else f"`{default if isinstance(default, str) else json.dumps(default)}`"
            )
            yield f"| `{prefix}{name}` | {values} | {shown} | {meaning} |\n"
        for inner, infix in (
            (options[0], ""),
            (options[0].get("additionalProperties"), ".NAME"),
            (options[0].get("items"), "[]"),
        ):
            if isinstance(inner, dict) and "$ref" in inner:
                yield from _rows(
                    sections[inner["$ref"].rpartition("/")[2]], f"{prefix}{name}{infix}.", sections
                )


def _values(option: dict[str, Any]) -> str:
    if choices := option.get("enum") or ([option["const"]] if "const" in option else None):
        return ", ".join(f"`{choice}`" for choice in choices)
    kind = option.get("format") or option.get("type", "object")
    return _WORDS.get(kind, kind)


if __name__ == "__main__":
    for file_name, text in generated().items():
        Path("docs", file_name).write_text(text, encoding="utf-8")
