"""JSON and YAML, read within limits, refusing repeated keys and remembering line numbers."""

from __future__ import annotations

import json
import re
import reprlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from uav_ao_planner.files.read import limits
from uav_ao_planner.model.errors import InputError

# Strings and comments may lack their end, so that a damaged file costs one pass and not many.
_JSON_TOKEN = re.compile(
    r'"[^"\\\n]*(?:\\.[^"\\\n]*)*"?|[\[\]{}]|//.*|/\*[\s\S]*?(?:\*/|\Z)|,(?=\s*[\]}])|\xa0'
)
_JSON_START = re.compile(r"\s*(\{|\[\s*[\[\]{]|//|/\*)")
_PLAIN_TAGS = {None, "!"} | {
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "map", "seq", "python/tuple")
}


class Record(dict[str, Any]):
    """A mapping that knows its line and, in YAML, each key's."""

    __slots__ = ("line", "lines")
    line: int
    lines: dict[str, int]


class Items(list[Any]):
    """A YAML list that knows its line."""

    __slots__ = ("line",)
    line: int


def looks_like_json(text: str) -> bool:
    """Whether the text opens as a JSON object, or a list of lists or objects, does."""
    return bool(_JSON_START.match(text))


def parse_document(text: str, path: str | Path) -> Any:
    """Parse JSON or YAML. Numbers stay the text that was typed, so the id 007 is not 7."""
    if looks_like_json(text):
        try:
            return parse_json(text, numbers_as_text=True)
        except InputError as error:
            is_yaml = Path(path).suffix.lower() in (".yaml", ".yml")
            if not (is_yaml and isinstance(error.__cause__, json.JSONDecodeError)):
                raise
    return parse_yaml(text)


def located(error: InputError, document: Any) -> InputError:
    """Return the error with the line of the place that it names, such as `users[3].x`."""
    place = re.match(r"(?:([\w\[\].]+)[^:]{0,12}: )?(?:unknown key '([^']*)')?", str(error))
    line, node = 0, document
    for step in [*re.findall(r"\w+", place[1] or ""), place[2]] if place else []:
        if isinstance(node, Record) and step in node:
            line, node = node.lines.get(step, line), node[step]
        elif isinstance(node, list) and step and step.isdecimal() and int(step) < len(node):
            node = node[int(step)]
        line = line if node is document else max(line, getattr(node, "line", 0))
    return type(error)(f"line {line}: {error}") if line else error


def parse_json(text: str, numbers_as_text: bool = False) -> Any:
    """Parse JSON, which may have comments and trailing commas."""
    if text.count(",") > limits.MAX_JSON_VALUES:
        raise InputError(f"holds over the limit of {limits.MAX_JSON_VALUES:,} values")
    strict, object_lines = _scan_json(text)
    text = text if strict == text else _scan_json(strict)[0]  # a comment can hide a last comma

    def record(pairs: list[tuple[str, Any]]) -> Record:
        made = _record(next(object_lines))
        for key, value in pairs:
            _refuse_repeat(made, key, made.line)
            made[key] = value
        return made

    # To JSON, 7.0 and 7 are one number, and so one id.
    number = (lambda digits: digits.removesuffix(".0")) if numbers_as_text else None
    try:
        return json.loads(text, object_pairs_hook=record, parse_float=number, parse_int=number)
    except json.JSONDecodeError as error:
        cause = "the file ends too soon" if error.pos >= len(text.rstrip()) else error.msg
        raise InputError(f"line {error.lineno}, column {error.colno}: bad JSON: {cause}") from error
    except InputError:
        raise
    except ValueError as error:
        raise InputError("bad JSON: a number has too many digits") from error


def _scan_json(text: str) -> tuple[str, Iterator[int]]:
    """Return strict JSON, and each object's first line in the order in which objects close."""
    opened: list[int] = []
    closed: list[int] = []
    line, counted_to, containers = 1, 0, 0

    def visit(match: re.Match[str]) -> str:
        nonlocal line, counted_to, containers
        token = match[0]
        if token in "[{":
            line += text.count("\n", counted_to, match.start())
            counted_to, containers = match.start(), containers + 1
            opened.append(line)
            check_extent(line, len(opened), containers)
        elif token in "]}":
            first_line = opened.pop() if opened else line
            if token == "}":
                closed.append(first_line)
        elif token[0] != '"':
            return re.sub(".", " ", token)
        return token

    return _JSON_TOKEN.sub(visit, text), iter(closed)


def check_extent(line: int, depth: int, elements: int = 0) -> None:
    """Refuse a document that has grown too deep or too large by this line."""
    if depth > limits.MAX_NESTING:
        raise InputError(f"line {line}: nested deeper than the limit of {limits.MAX_NESTING}")
    if elements > limits.MAX_ELEMENTS:
        raise InputError(f"line {line}: over the limit of {limits.MAX_ELEMENTS:,} elements")


def parse_yaml(text: str) -> Any:
    """Parse one YAML document into mappings, lists, text and None."""
    text = text.replace("\xa0", " ")  # comes with text copied from a web page
    try:
        return _YamlTree(text).document()
    except yaml.MarkedYAMLError as error:
        mark, cause = error.problem_mark, error.problem
        row, column = (mark.line, mark.column) if mark else (0, 0)
        if "\t" in "".join(text.split("\n")[row : row + 1])[: column + 1]:
            cause = "a tab; indent with spaces"
        elif (began := error.context_mark) and began.line != row:
            cause = f"{cause}, {error.context} from line {began.line + 1}"
        raise InputError(f"line {row + 1}, column {column + 1}: bad YAML: {cause}") from error
    except InputError:
        raise
    except (yaml.YAMLError, ValueError) as error:
        control = re.search("[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]", text)
        line = text.count("\n", 0, control.start() if control else 0) + 1
        raise InputError(f"line {line}: bad YAML: a character that is not text") from error


class _YamlTree:
    """Builds values from the parser's events, where depth and aliases can still be bounded."""

    def __init__(self, text: str) -> None:
        self._events: Any = yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # the value, its size and its height
        self._count = self._deepest = 0

    def document(self) -> Any:
        found = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = self._value(next(self._events), 1)
                if found is not None and value is not None:
                    raise InputError(f"line {_line(event)}: a second YAML document; keep one")
                found = value if found is None else found
        return found

    def _value(self, event: Any, depth: int, is_id: bool = False) -> Any:
        line, count_before, deepest_before = _line(event), self._count, self._deepest
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise InputError(f"line {line}: the alias *{event.anchor} has no anchor before it")
            value, size, height = self._anchors[event.anchor]
            self._grow(line, size, depth + height)
            return value
        if event.tag not in _PLAIN_TAGS:
            raise InputError(f"line {line}: the YAML tag {event.tag} is not read; use plain values")
        self._deepest = 0
        self._grow(line, 1, depth)
        if isinstance(event, yaml.ScalarEvent):
            value = _scalar(event, is_id)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = Items(self._value(item, depth + 1) for item in self._until_end())
            value.line = line
        else:
            value = self._mapping(line, depth)
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - count_before, self._deepest - depth
        self._deepest = max(self._deepest, deepest_before)
        return value

    def _mapping(self, line: int, depth: int) -> Record:
        made = _record(line)
        for event in self._until_end():
            if not isinstance(event, yaml.ScalarEvent):
                raise InputError(f"line {_line(event)}: a key must be plain text")
            key = event.value
            _refuse_repeat(made, key, _line(event))
            made.lines[key] = _line(event)
            made[key] = self._value(next(self._events), depth + 1, is_id=key == "id")
        merged = made.pop("<<", [])
        for defaults in merged if isinstance(merged, list) else [merged]:
            if not isinstance(defaults, dict):
                raise InputError(f"line {made.lines['<<']}: << needs a mapping to merge")
            made.update({key: value for key, value in defaults.items() if key not in made})
        return made

    def _until_end(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _grow(self, line: int, size: int, depth: int) -> None:
        self._count += size
        self._deepest = max(self._deepest, depth)
        check_extent(line, depth)
        if self._count > limits.MAX_YAML_VALUES:
            raise InputError(
                f"line {line}: over the limit of {limits.MAX_YAML_VALUES:,} values, "
                "counting each alias in full"
            )


def _scalar(event: Any, is_id: bool) -> str | None:
    text: str = event.value
    if not event.style and (text in ("", "~", "null") or (text in ("Null", "NULL") and not is_id)):
        return None
    return text if is_id else text.replace("\N{MINUS SIGN}", "-")


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _record(line: int) -> Record:
    made = Record()
    made.line, made.lines = line, {}
    return made


def _refuse_repeat(record: Record, key: str, line: int) -> None:
    if key in record:
        first = f", first on line {record.lines[key]}" if key in record.lines else ""
        raise InputError(f"line {line}: the key {reprlib.repr(key)} is repeated{first}")
