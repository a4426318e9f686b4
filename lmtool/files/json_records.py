"""JSON as recognisers write it: one document, one value a line, or values one after another."""

import json
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, TypeVar

from lmtool.errors import InputError, excerpt
from lmtool.files.tables import is_number

MAX_JSON_DEPTH = 50

Kind = TypeVar("Kind")

_START = re.compile(r'\s*(?:\[\s*)*+(?:\{\s*["}]|\]|\Z)')
_SPACE = re.compile(r"\s*")
_ALL_BUT_BRACKETS = re.compile(r'"(?:[^"\\\n]++|\\.)*+"?|[^"\[\]{}]++')
_LONE_SURROGATE = re.compile("[\ud800-\udfff]")
_KIND_NAMES = {dict: "an object", list: "an array", str: "a string", bool: "true or false"}


@dataclass(frozen=True)
class JsonRecord:
    """A JSON object that knows where it stands, so that a wrong field makes a clear error."""

    fields: dict[str, Any]
    source: str
    line: int | None

    def __contains__(self, key: str) -> bool:
        return self.fields.get(key) is not None

    def error(self, finding: str, remedy: str = "Fix the file") -> InputError:
        return InputError(finding, remedy, self.source, self.line)

    def with_lower_case_keys(self) -> "JsonRecord":
        fields = {self.checked(key, str, "a key").lower(): v for key, v in self.fields.items()}
        return JsonRecord(fields, self.source, self.line)

    def get(self, key: str, kind: type[Kind]) -> Kind:
        if key not in self.fields:
            raise self.error(f"an object has no {excerpt(key)}", "Add it, or check the format")
        return self.checked(self.fields[key], kind, excerpt(key))

    def checked(self, value: object, kind: type[Kind], description: str) -> Kind:
        if not isinstance(value, kind):
            found = excerpt(json.dumps(value))
            raise self.error(f"{description} is {found}, not {_KIND_NAMES[kind]}")
        if isinstance(value, str) and _LONE_SURROGATE.search(value):
            raise self.error(f"{description} holds half of a UTF-16 surrogate pair")
        return value

    def text(self, key: str) -> str:
        """A string. A whole number will do, since ids and spoken digits get written so."""
        value = self.fields.get(key)
        return str(value) if type(value) is int else self.get(key, str)

    def number(self, key: str) -> float:
        value = self.fields.get(key)
        if isinstance(value, bool) or not is_number(str(value)) or "," in str(value):
            found = excerpt(json.dumps(value)) if key in self.fields else "missing"
            raise self.error(f"{excerpt(key)} is {found}", "Write a number such as -12.5")
        return float(str(value).replace("\u2212", "-"))

    def finite_number(self, key: str) -> float:
        if not math.isfinite(number := self.number(key)):
            raise self.error(f"{excerpt(key)} is {number}", "Write a finite number")
        return number

    def finite_numbers(self, key: str) -> list[float]:
        items = (JsonRecord({key: item}, self.source, self.line) for item in self.get(key, list))
        return [item.finite_number(key) for item in items]

    def strings(self, key: str) -> list[str]:
        description = f"an item of {excerpt(key)}"
        return [self.checked(item, str, description) for item in self.get(key, list)]

    def record(self, key: str) -> "JsonRecord":
        return JsonRecord(self.get(key, dict), self.source, self.line)

    def records(self, key: str) -> list["JsonRecord"]:
        description = f"an item of {excerpt(key)}"
        items = (self.checked(item, dict, description) for item in self.get(key, list))
        return [JsonRecord(item, self.source, self.line) for item in items]


def looks_like_json(lines: Sequence[str]) -> bool:
    """True for objects and arrays of them, but not for text such as `[noise]` or `{ a / b }`."""
    head = "\n".join(line[:200] for line in lines[:200])
    return head.lstrip().startswith(("[", "{")) and _START.match(head) is not None


def read_json_records(lines: Sequence[str], source: str) -> list[JsonRecord]:
    """Every top-level object, and every object of a top-level array."""
    text = "\n".join(lines)
    brackets = _ALL_BUT_BRACKETS.sub("", text)
    depths = accumulate(1 if bracket in "[{" else -1 for bracket in brackets)
    if any(depth > MAX_JSON_DEPTH for depth in depths):
        finding = f"the JSON is nested more than {MAX_JSON_DEPTH} deep"
        raise InputError(finding, "Check that this is the right file", source)
    records = []
    for line, value in _top_level_values(text, source):
        place = JsonRecord({}, source, None if isinstance(value, list) else line)
        for item in value if isinstance(value, list) else [value]:
            records.append(JsonRecord(place.checked(item, dict, "a record"), source, place.line))
    return records


def _top_level_values(text: str, source: str) -> Iterator[tuple[int, object]]:
    decoder = json.JSONDecoder(object_pairs_hook=_without_repeated_keys)
    line, start, end = 1, 0, 0
    while (space := _SPACE.match(text, end)) and space.end() < len(text):
        line += text.count("\n", start, space.end())
        start = space.end()
        try:
            value, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            finding = f"the JSON is broken at column {error.colno} ({error.msg})"
            raise InputError(finding, "Fix the file", source, error.lineno) from None
        except ValueError as error:
            raise InputError(str(error).partition(";")[0], "Fix the file", source, line) from None
        yield line, value


def _without_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """The json module would keep the last value and drop the others."""
    fields = dict(pairs)
    if len(fields) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"an object has the key {excerpt(key)} twice")
    return fields
