"""YAML and JSON as plain data that remembers its lines.

Built from the parser's events, so nesting and aliases are bounded, a repeated key is an error, and only
what looks like a number is one: `no`, `on` and `09:30` stay strings.
"""

import json
import math
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any

import yaml

from agentnet.formats.builder import INTEGER, INTERVAL, Memo, allowance, integer, interval
from agentnet.formats.source import LineError, at_line
from agentnet.formats.yaml_mistakes import invalid_yaml
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.decimals import DECIMAL
from agentnet.protocols.model.limits import MAX_DIGITS, MAX_NESTING
from agentnet.protocols.model.validate import nearest, shown, too_deep

_SURROGATES = re.compile(r"\\\\|\\ud[89ab][0-9a-f]{2}\\ud[c-f][0-9a-f]{2}", re.IGNORECASE)
_JSON_WORDS = {"true": 1, "false": 0, "NaN": math.nan, "Infinity": math.inf, "-Infinity": -math.inf}
# What may be a long list of plain integers, or of such lists. JSON's reader is far quicker at those.
_NUMBERS = re.compile(r"(?<=[:-] )\[[-0-9\[][-0-9nul, \[\]]{12,}+")
_COMMENT = re.compile(r"[ \t]+#.*")
_AS_ZEROS = str.maketrans("123456789", "0" * 9)
_LIFTED = "\ue000"
_TOUCHING_DIGITS = re.compile(r"[0-9],[0-9]")


class Word(str):
    """A string that was written without quotes."""


class Cut(Word):
    """A word that a comment follows, which its writer may have meant as more of the word."""

    rest: str  # of its line, from the space before the `#`


class Folded(str):
    """A string that YAML joined from several lines."""

    typed: list[str]


class Wrapped(Word, Folded):
    """A word that YAML joined from several lines."""


class Items(list[Any]):
    """A list, with the line of each item."""

    __slots__ = ("lines", "typed")
    lines: list[int]
    typed: str  # its text, if it is in brackets and a comma in it may be inside a number

    def numbered(self) -> Iterator[tuple[int, Any]]:
        return zip(self.lines, self, strict=True)


class IntegerRows(Items):
    """A list on one line whose items are all plain lists of integers and None."""

    __slots__ = ()


class Fields(dict[str, Any]):
    """A mapping, with the line of each key."""

    __slots__ = ("lines",)
    lines: dict[str, int]

    def numbered(self) -> Iterator[tuple[int, str, Any]]:
        return ((self.lines[key], key, value) for key, value in self.items())

    def allow(self, keys: Collection[str]) -> None:
        for line, key, _ in self.numbered():
            if key not in keys:
                ending = nearest(key, keys) or f"; expected {', '.join(keys)}"
                raise LineError(line, f"unknown key {shown(key)}{ending}")

    def refuse_misspelt(self, keys: Collection[str]) -> None:
        """Allow other keys, unless they look like one of these."""
        self.allow([*keys, *(key for key in self if not nearest(key, keys))])

    def fields(self, key: str) -> "Fields":
        """The mapping under a key; an empty one if there is nothing."""
        with at_line(self.lines.get(key, 1)):
            return as_fields(self.get(key), key)

    def sequence(self, key: str) -> Items:
        """The list under a key; an empty one if there is nothing."""
        value = self.get(key)
        if value is None:
            value = _items((), 0)
        if not isinstance(value, Items):
            raise LineError(self.lines[key], f"{key} must be a list: [a, b], or lines that start with '- '")
        return value


def as_fields(value: object, what: str) -> Fields:
    if value is None:
        value = Fields()
        value.lines = {}
    if not isinstance(value, Fields):
        raise InputError(f"{what} must be a mapping of `name: value` lines, not {shown(value)}")
    return value


def is_json(text: str) -> bool:
    return bool(re.match(r'\s*\{\s*"', text))


def read_yaml(text: str) -> Any:
    """The one document in a text, as Fields, Items, strings, numbers, ranges and None."""
    if text.lstrip().startswith("{"):
        # JSON writes rare characters as two escapes, which YAML does not accept, and may indent with tabs.
        text = _SURROGATES.sub(lambda m: m[0] if len(m[0]) == 2 else json.loads(f'"{m[0]}"'), text)
        text = text.expandtabs(1)
    scalars = Memo(_plain)
    if is_json(text):
        scalars.update(_JSON_WORDS)
    if _LIFTED not in text:
        with suppress(InputError, yaml.YAMLError, UnicodeError):  # the plain way then names the mistake
            if (document := _with_lists_lifted(text, scalars)) is not None:
                return document
    try:
        return _Composer(text, scalars).document()
    except yaml.MarkedYAMLError as error:
        unclosed = "flow" in (error.context or "") or "scanning" in (error.context or "")
        mark = error.context_mark if unclosed and error.context_mark else error.problem_mark
        line = (mark.line if mark else 0) + 1
        if "nesting" in (error.problem or ""):
            raise LineError(line, too_deep()) from None
        noticed = error.problem_mark.line + 1 if error.problem_mark else line
        line, cause = invalid_yaml(text, line, noticed, f"{error.context} {error.problem}")
        raise LineError(line, f"this is not valid YAML or JSON: {cause}") from None
    except (yaml.YAMLError, UnicodeError):
        found = re.search(r"[\x00-\x08\x0b-\x1f\x7f-\x84\x86-\x9f\ufffe\uffff]", text)
        line = text.count("\n", 0, found.start() if found else 0) + 1
        raise LineError(line, "this line holds a control character; remove it") from None


def _with_lists_lifted(text: str, scalars: Memo[str, object]) -> Any:
    """The document, unless no list could be lifted out or one turns out to be within a longer scalar."""
    lists: dict[str, list[Any]] = {}

    def lift(found: re.Match[str]) -> str:
        listed = found[0].rstrip(", ")
        if (numbers := read[listed]) is None:
            return found[0]
        lists[key := f"{_LIFTED}{len(lists)}"] = numbers
        return key + found[0][len(listed) :]

    read = Memo(_numbers)
    shorter = _NUMBERS.sub(lift, text)
    document = _Composer(shorter, scalars, lists, len(text)).document() if lists else None
    return None if lists else document


def _numbers(text: str) -> list[Any] | None:
    """The list, unless something in it may need a message."""
    if text.count(",") == text.count(", ") and "0" * MAX_DIGITS not in text.translate(_AS_ZEROS):
        with suppress(ValueError, RecursionError):
            numbers = json.loads(text)
            kinds = set(map(type, numbers))
            if kinds == {int} or (kinds == {list} and text.count("[") == len(numbers) + 1):
                return list(numbers)
    return None


def _items(values: Iterable[Any], line: int, kind: type[Items] = Items) -> Items:
    items = kind(values)
    items.lines, items.typed = [line] * len(items), ""
    return items


def _plain(text: str) -> object:
    text = text.strip()
    if INTEGER.fullmatch(text):
        return integer(text)
    if INTERVAL.fullmatch(text):
        return interval(text)
    if DECIMAL.fullmatch(text):
        return float(text)
    return None if text in ("", "~", "null") else Word(text)


class _Composer:
    def __init__(
        self, text: str, plain: Memo[str, object], lifted: dict[str, list[Any]] | None = None, length: int = 0
    ) -> None:
        self._next: Any = getattr(yaml, "CBaseLoader", yaml.BaseLoader)(text).get_event
        self._text, self._plain, self._lifted = text, plain, lifted or {}
        self._commented = "#" in text
        self._has_touching_digits = _TOUCHING_DIGITS.search(text)
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # value, size and height
        self._size = 0
        self._deepest = 0
        self._allowance = allowance(length or len(text))

    @cached_property
    def _lines(self) -> list[str]:
        return re.split("[\n\x85\u2028\u2029]", self._text)

    def document(self) -> Any:
        documents = []
        while not isinstance(event := self._next(), yaml.StreamEndEvent):
            if isinstance(event, yaml.NodeEvent) and (value := self._node(event, 0)) is not None:
                documents.append(value)
                if len(documents) > 1:
                    raise LineError(_line(event), "a second document starts here; a file holds one problem")
        return documents[0] if documents else None

    def _node(self, event: Any, depth: int) -> Any:
        try:
            if type(event) is yaml.ScalarEvent and not (event.anchor or event.tag):
                return self._scalar(event)
            if isinstance(event, yaml.AliasEvent):
                return self._alias(event.anchor, depth)
            before = self._size
            if event.anchor:
                self._anchors.pop(event.anchor, None)
            value = self._content(event, depth)
        except InputError as error:
            raise error if isinstance(error, LineError) else LineError(_line(event), error) from None
        if event.anchor:
            height = self._deepest - depth if isinstance(value, Items | Fields) else 0
            self._anchors[event.anchor] = value, self._size - before, height
        return value

    def _content(self, event: Any, depth: int) -> Any:
        if event.tag and event.tag != "tag:yaml.org,2002:str":
            raise InputError(f"YAML tags such as {shown(event.tag)} are not read; for negation write `not`")
        if isinstance(event, yaml.ScalarEvent):
            return self._scalar(event)
        self._size += 1
        self._reach(depth + 1)
        if isinstance(event, yaml.MappingStartEvent):
            return self._mapping(depth + 1)
        items, opening = _items((), 0), event
        while not isinstance(event := self._next(), yaml.SequenceEndEvent):
            items.append(item := self._node(event, depth + 1))
            items.lines.append(event.start_mark.line + 1)
            if type(item) is Wrapped:
                self._refuse_swallowed_items(event)
        if self._has_touching_digits and opening.flow_style:
            *above, last = self._typed(opening.start_mark, event.end_mark)
            items.typed = " ".join([*(_COMMENT.sub("", f" {line}") for line in above), last]).lstrip()
        return items

    def _scalar(self, event: Any) -> Any:
        text, start, end = event.value, event.start_mark, event.end_mark
        self._size += 1 + len(text) // 4
        if end.line != start.line and event.style != "|" and text:
            folded = Folded(text) if event.style or event.tag else Wrapped(text)
            folded.typed = self._typed(start, end)
            if event.style:  # the first line of a block is its header, and quotes are no part of the text
                folded.typed = folded.typed[1:] if event.style == ">" else _unquoted(folded.typed)
            return folded
        if event.style or event.tag:
            return text
        if text in self._lifted:
            numbers, line = self._lifted.pop(text), start.line + 1
            nested = isinstance(numbers[0], list)
            self._size += len(numbers) + (sum(map(len, numbers)) if nested else 0)
            return _items(numbers, line, IntegerRows if nested else Items)
        if len(text) > 8 and text[0].isalpha() and not text[-1].isspace():
            value: Any = Word(text)  # most likely an expression, seen once
        else:
            value = self._plain[text]
        rest = self._commented and type(value) is Word and _COMMENT.match(self._lines[end.line], end.column)
        if rest:
            value = Cut(value)
            value.rest = rest[0]
        return value

    def _typed(self, start: Any, end: Any) -> list[str]:
        if start.line == end.line:
            return [self._lines[start.line][start.column : end.column]]
        first, *middle, last = [*self._lines[start.line : end.line + 1], ""][: end.line - start.line + 1]
        return [first[start.column :], *middle, last[: end.column]]

    def _refuse_swallowed_items(self, event: Any) -> None:
        """YAML takes an item that is indented too far for more of the last one, and its dash for a minus."""
        first = _line(event)
        for number, line in enumerate(self._lines[first : event.end_mark.line + 1], first + 1):
            if line.lstrip().startswith("- "):
                raise LineError(
                    number, "align this item with the one above; if its dash is a minus, quote the expression"
                )

    def _mapping(self, depth: int) -> Fields:
        fields, merged = as_fields(None, ""), []
        while not isinstance(event := self._next(), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise LineError(_line(event), "a key must be a plain name")
            key, value = event.value if event.style else event.value.strip(), self._node(self._next(), depth)
            if key == "<<" and not event.style:
                merged += value if isinstance(value, Items) else [value]
            elif key in fields:
                first = fields.lines[key]
                raise LineError(
                    _line(event), f"{shown(key)} repeats the key on line {first}; rename or merge them"
                )
            else:
                fields[key], fields.lines[key] = value, _line(event)
        for other in merged:
            for line, key, value in as_fields(other, "<<").numbered():
                fields.setdefault(key, value)
                fields.lines.setdefault(key, line)
        return fields

    def _alias(self, anchor: str | None, depth: int) -> Any:
        if anchor not in self._anchors:
            raise InputError(f"the alias *{anchor} has no complete anchor &{anchor} before it")
        value, size, height = self._anchors[anchor]
        self._size += size
        if self._size > self._allowance:
            raise InputError(f"YAML aliases expand past the limit of {self._allowance:,} terms")
        self._reach(depth + height)
        return value

    def _reach(self, depth: int) -> None:
        if depth > MAX_NESTING:
            raise too_deep()
        self._deepest = max(self._deepest, depth)


def _unquoted(lines: list[str]) -> list[str]:
    return "\n".join(lines)[1:-1].split("\n")


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1
