"""MPS, free or fixed. HiGHS is given a checked copy in plain free form.

Left to itself it guesses the form, skips `OBJSENSE MAXIMIZE` and `OBJNAME`, and takes a column that is
called NAME for a heading, all without a word.
"""

import re
from collections.abc import Callable
from typing import TypeAlias

from agentnet.formats.models import highs
from agentnet.formats.models.linear import LinearModel
from agentnet.formats.source import LineError
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.validate import shown, unknown

_Lines: TypeAlias = list[tuple[int, str]]

_PREAMBLE = ("NAME", "OBJSENSE", "OBJSENS", "OBJNAME")
_SECTIONS = ("ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS")
_REFUSED = {
    **dict.fromkeys(["QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX", "CSECTION"], highs.QUADRATIC),
    **dict.fromkeys(["SOS", "SETS"], highs.SOS),
    "INDICATORS": highs.INDICATORS,
}
_SENSE = re.compile(r"(?i)(MIN|MAX)(IMI[SZ]E|IMUM)?")
_PULP_SENSE = re.compile(r"(?m)^\*SENSE:(Max|Min)imize")
_FIXED = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12}) *")
_VALUED, _BARE = ("LO", "UP", "FX", "LI", "UI", "SC", "SI"), ("FR", "MI", "PL", "BV")


def read(text: str) -> LinearModel:
    sections = _sections(text)
    try:
        copy = _Copy(sections, str.split)
    except LineError as as_free:
        try:
            copy = _Copy(sections, _fixed_fields)
        except LineError as as_fixed:
            raise max(as_free, as_fixed, key=lambda error: error.line) from None
    model = highs.read(copy.text(), ".mps", copy.lines)
    model.maximise = _maximises(sections, text)
    return model


def _sections(text: str) -> dict[str, _Lines]:
    sections: dict[str, _Lines] = {}
    section = ""
    for number, line in enumerate(text.split("\n"), 1):
        words = line.split(None, 1)
        if not words or line[0] == "*":
            continue
        word, alone = words[0].upper(), len(words) == 1
        if section == "ENDATA" and word != "NAME":  # CPLEX writes a quadratic part as a second model
            raise LineError(number, _REFUSED.get(word, "there is more after ENDATA; a file holds one model"))
        if word in _REFUSED and (alone or not line[0].isspace()):
            raise LineError(number, _REFUSED[word])
        if section == "ENDATA":
            continue
        if word in _PREAMBLE and (section not in _SECTIONS or (word != "NAME" and not line[0].isspace())):
            sections.setdefault(section := word, []).extend((number, rest) for rest in words[1:])
        elif alone and word in (*_SECTIONS, "ENDATA"):
            sections.setdefault(section := word, [])
        elif section in _SECTIONS and alone:
            raise LineError(number, f"agentnet does not read a section called {shown(words[0])}")
        elif section in ("", "NAME"):
            raise LineError(number, f"expected an MPS section such as ROWS, not {shown(line.strip())}")
        else:
            sections[section].append((number, line))
    if section != "ENDATA":
        raise InputError("the file stops before its ENDATA; it may be cut short")
    return sections


def _maximises(sections: dict[str, _Lines], text: str) -> bool:
    senses = {sense.upper() for sense in _PULP_SENSE.findall(text)}
    for number, line in sections.get("OBJSENSE", []) + sections.get("OBJSENS", []):
        if not (found := _SENSE.fullmatch(line.strip())):
            raise LineError(number, f"OBJSENSE is MIN or MAX, not {shown(line.strip())}")
        senses.add(found[1].upper())
    if len(senses) > 1:
        raise InputError("the file says both to minimise and to maximise; leave one OBJSENSE, and no *SENSE")
    return "MAX" in senses


def _fixed_fields(line: str) -> list[str]:
    if not (found := _FIXED.fullmatch(line.ljust(61))):
        raise InputError("the fields are not in the columns of fixed MPS, which names with spaces need")
    return [field.strip() for field in found.groups() if not field.isspace()]


def _safe(name: str) -> str:
    return highs.MARK + name.replace(" ", highs.SPACE)


def _number(word: str) -> float:
    try:
        number = float(word.lower().replace("d", "e"))
    except ValueError:
        number = None
    if number is None or number != number or "_" in word:
        raise InputError(f"expected a number, not {shown(word)}")
    return max(-1e30, min(number, 1e30))


class _Copy:
    def __init__(self, sections: dict[str, _Lines], fields: Callable[[str], list[str]]) -> None:
        self.lines: dict[str, int] = {}
        self._objective = next((line.strip() for _, line in sections.get("OBJNAME", [])), None)
        self._rows: dict[str, str] = {}  # each row's type
        self._columns: dict[str, tuple[bool, dict[str, float]]] = {}  # whether it is whole, and its entries
        self._vectors: dict[str, dict[str, float]] = {"RHS": {}, "RANGES": {}}
        self._bounds: list[tuple[str, str, float | None, int]] = []
        self._sets: dict[str, str] = {}
        self._whole = False
        readers = (self._row, self._column, self._vector, self._vector, self._bound)
        for section, reader in zip(_SECTIONS, readers, strict=True):
            for number, line in sections.get(section, []):
                self._section, self._line = section, number
                try:
                    reader(fields(line))
                except InputError as error:
                    raise LineError(number, error) from None

    def text(self) -> str:
        if self._objective is not None and self._rows.get(self._objective) != "N":
            raise InputError(f"OBJNAME names {shown(self._objective)}, which is not a row of type N")
        # Further rows of type N limit nothing.
        rows = {row: _safe(row) for row, kind in self._rows.items() if kind != "N"}
        out = ["NAME", "ROWS", " N cost", *(f" {self._rows[row]} {safe}" for row, safe in rows.items())]
        rows[self._objective or ""] = "cost"
        out.append("COLUMNS")
        for name, (whole, entries) in self._columns.items():
            safe = _safe(name)
            lines = [f" {safe} {rows[row]} {value}" for row, value in entries.items() if row in rows]
            lines = lines or [f" {safe} cost 0"]
            out += [" m 'MARKER' 'INTORG'", *lines, " m 'MARKER' 'INTEND'"] if whole else lines
        for section, values in self._vectors.items():
            out += [section, *(f" set {rows[row]} {value}" for row, value in values.items() if row in rows)]
        out.append("BOUNDS")
        floored = {name for kind, name, *_ in self._bounds if kind not in ("UP", "UI", "PL")}
        for kind, name, value, line in self._bounds:
            if value is not None and value < 0 and name not in floored:
                cause = f"solvers disagree on the lower bound of {name}, whose upper one is negative"
                raise LineError(line, f"{cause}; add an MI or LO bound")
            out.append(f" {kind} set {_safe(name)} {'' if value is None else value}")
        return "\n".join([*out, "ENDATA", ""])

    def _row(self, fields: list[str]) -> None:
        if len(fields) != 2 or (kind := fields[0].upper()) not in ("N", "L", "G", "E"):
            raise InputError("expected a type (N, L, G or E) and a row's name")
        if (name := fields[1]) in self._rows:
            raise InputError(f"two rows are called {shown(name)}; rename one")
        self._rows[name], self.lines[name] = kind, self._line
        if kind == "N" and self._objective is None:
            self._objective = name

    def _column(self, fields: list[str]) -> None:
        if "'MARKER'" in fields:
            if fields[-1] not in ("'INTORG'", "'INTEND'"):
                raise InputError(highs.SOS if "SOS" in fields[-1] else "a marker is 'INTORG' or 'INTEND'")
            self._whole = fields[-1] == "'INTORG'"
            return
        if len(fields) not in (3, 5):
            raise InputError("expected a column's name, and then one or two rows, each with a number")
        whole, entries = self._columns.setdefault(fields[0], (self._whole, {}))
        if whole != self._whole:
            raise InputError(f"the column {shown(fields[0])} is both inside and outside integer markers")
        self._enter(fields[1:], entries)

    def _vector(self, fields: list[str]) -> None:
        if not 2 <= len(fields) <= 5:
            raise InputError("expected a name, and then one or two rows, each with a number")
        if len(fields) % 2:
            self._one_set(fields.pop(0))
        self._enter(fields, self._vectors[self._section])

    def _enter(self, pairs: list[str], entries: dict[str, float]) -> None:
        for row, word in zip(pairs[::2], pairs[1::2], strict=True):
            if row not in self._rows:
                raise unknown("row", row, self._rows)
            if row in entries:
                raise InputError(f"this is a second number for the row {shown(row)}; leave one")
            entries[row] = _number(word)

    def _bound(self, fields: list[str]) -> None:
        kind, *names = fields
        if (kind := kind.upper()) not in _VALUED + _BARE:
            raise InputError(f"a bound's type is one of {', '.join(_VALUED + _BARE)}, not {shown(kind)}")
        value = _number(names.pop()) if names and (kind in _VALUED or len(names) == 3) else None
        if len(names) not in (1, 2):
            raise InputError("expected a bound's type, a name, a column and a number")
        if names[-1] not in self._columns:
            raise unknown("column", names[-1], self._columns)
        if len(names) == 2:
            self._one_set(names[0])
        if kind in ("SC", "SI") and not value:
            value = 1e30  # to some writers, 0 means that there is no bound
        self._bounds.append((kind, names[-1], value if kind in _VALUED else None, self._line))

    def _one_set(self, name: str) -> None:
        if (first := self._sets.setdefault(self._section, name)) != name:
            raise InputError(f"{self._section} has two sets, {shown(first)} and {shown(name)}; leave one")
