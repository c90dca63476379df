"""YAML as plain values, within limits.

Scalars follow YAML 1.2. Under 1.1, which PyYAML implements, `1e4` is text, the position code `8_13` is the
number 813 and the peptide `NO` is false.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from qpub_jax.errors import InputError
from qpub_jax.storage.text import quoted, read_settings_text

MAX_DEPTH = 20
MAX_VALUES = 1_000_000

_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,99})$")
_FLOAT = re.compile(r"[-+]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+)$")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}


def read_yaml(path: Path | str) -> dict[str, Any]:
    """The mapping that a file holds. An empty file holds an empty one."""
    content = parse_yaml(read_settings_text(Path(path)), str(path))
    if content is None:
        return {}
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold lines of the form `key: value`, but holds {quoted(content)}.")
    return content


def parse_yaml(text: str, where: str) -> Any:
    try:
        events = yaml.parse(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        builder = _Builder(events, where)
        documents = [builder.value(next(events), 0) for e in events if isinstance(e, yaml.DocumentStartEvent)]
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        found = "".join(text.split("\n")[line : line + 1])
        remedy = (
            "Indent with spaces, not tabs."
            if "\t" in found
            else "Check the indentation, and put single quotes round text that holds `: ` or a backslash."
        )
        raise InputError(f"{where}, line {line + 1}: {error.problem} in {quoted(found)}. {remedy}") from None
    except (yaml.YAMLError, UnicodeError):
        raise InputError(f"{where} holds control characters. Save it as plain UTF-8 text.") from None
    documents = [document for document in documents if document is not None]
    if len(documents) > 1:
        raise InputError(f"{where} holds {len(documents)} YAML documents. Remove the `---` between them.")
    return documents[0] if documents else None


def format_yaml(content: object) -> str:
    return yaml.dump(content, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=10_000)


class _Dumper(yaml.SafeDumper):
    def represent_str(self, data: str) -> yaml.ScalarNode:
        style = None if isinstance(plain_value(data), str) else "'"
        return self.represent_scalar("tag:yaml.org,2002:str", data, style=style)


_Dumper.add_representer(str, _Dumper.represent_str)


def plain_value(text: str) -> object:
    if _INTEGER.match(text):
        return int(text)
    if _FLOAT.match(text):
        return float(text)
    return _WORDS.get(text.lower(), text)


class _Builder:
    """Builds values from the parser's events, so that a limit stops it before the rest is parsed."""

    def __init__(self, events: Iterator[Any], where: str) -> None:
        self.events, self.where = events, where
        self.anchors: dict[str, Any] = {}
        self.values = 0

    def value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.error(event, f"*{event.anchor} refers to nothing above it. Quote it if it is text")
            return self.copy(self.anchors[str(event.anchor)], event, depth)
        self.count(event, depth)
        if event.tag not in (None, "tag:yaml.org,2002:str"):
            raise self.error(event, f"the tag {event.tag} is not supported. Write a plain value")
        built: Any
        if isinstance(event, yaml.ScalarEvent):
            built = event.value if event.style or event.tag else plain_value(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            built = [self.value(item, depth + 1) for item in self.children()]
        else:
            built = self.mapping(depth + 1)
        if event.anchor:
            self.anchors[event.anchor] = built
        return built

    def mapping(self, depth: int) -> dict[Any, Any]:
        built: dict[Any, Any] = {}
        inherited: dict[Any, Any] = {}
        for event in self.children():
            key, value = self.value(event, depth), self.value(next(self.events), depth)
            parents = value if isinstance(value, list) else [value]
            if isinstance(key, list | dict):
                raise self.error(event, "a key must be a word or a number")
            if key == "<<" and all(isinstance(parent, dict) for parent in parents):
                inherited = {k: v for parent in reversed(parents) for k, v in parent.items()}
            elif key in built:
                raise self.error(event, f"{key} is given twice. Keep one, or join the two sections")
            else:
                built[key] = value
        return inherited | built

    def children(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def copy(self, value: Any, event: Any, depth: int) -> Any:
        self.count(event, depth)
        if isinstance(value, list):
            return [self.copy(item, event, depth + 1) for item in value]
        if isinstance(value, dict):
            return {key: self.copy(item, event, depth + 1) for key, item in value.items()}
        return value

    def count(self, event: Any, depth: int) -> None:
        self.values += 1
        if depth > MAX_DEPTH:
            raise self.error(event, f"values are nested more than {MAX_DEPTH} deep. Check the brackets")
        if self.values > MAX_VALUES:
            raise self.error(event, f"there are over {MAX_VALUES:,} values, aliases expanded. Use fewer")

    def error(self, event: Any, problem: str) -> InputError:
        return InputError(f"{self.where}, line {event.start_mark.line + 1}: {problem}.")
