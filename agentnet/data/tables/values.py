"""From the text of a cell to a value. A form that locales read differently is settled by the other cells."""

import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from datetime import date
from decimal import Decimal
from typing import Any, TypeVar

from agentnet.data.tables import dates
from agentnet.data.tables.grid import Cell
from agentnet.protocols.errors import InputError

T = TypeVar("T")
Kind = Callable[[str], Any] | type[Any]

# Spreadsheets save TRUE and FALSE in their user's language.
_YES = "1 y yes true wahr vrai verdadero verdadeiro vero waar sant sand sann tosi prawda pravda igaz истина"
_NO = "0 n no false falsch faux falso onwaar falskt falsk usann epätosi fałsz nepravda hamis ложь"
_ANSWERS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)
_DATE_KINDS = (date, list[date], set[date])
_NUMBERS = {
    mark: re.compile(
        rf"([+-]?(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{other}\s'\u2019][0-9]{{3}})+))(?:\{mark}(\d+))?(e[+-]?\d\d?)?"
    )
    for mark, other in (".,", ",.")
}


class _Unfit(ValueError):
    """What a cell must be, and is not."""


class Converter:
    """Converts the cells of one table, in the date order and with the decimal mark that it shows."""

    def __init__(
        self, kinds: Mapping[str, Kind], rows: list[dict[str, Cell]], order: str | None, mark: str | None
    ) -> None:
        self._kinds, self._order, self._mark = kinds, order, mark
        self._has_warned = False
        days: list[dict[str, date]] = []
        numbers = []
        for name, kind in kinds.items():
            for row in rows:
                if kind in _DATE_KINDS:
                    with suppress(ValueError):
                        days += map(_year_last, dates.readings(row[name].text))
                elif kind in (int, float):
                    numbers.append(_number_readings(row[name]))
        self._orders, self._marks = _shown(days), _shown(numbers)

    def value(self, place: str, name: str, cell: Cell) -> Any:
        kind = self._kinds.get(name, str)
        try:
            if kind in _DATE_KINDS:
                days = self._dates(place, cell.text, kind is date)
                return days[0] if kind is date else days if kind == list[date] else set(days)
            if kind in (int, float):
                return self._number(cell, kind is int)
            return _answer(cell.text) if kind is bool else kind(cell.text)
        except _Unfit as unfit:
            raise InputError(f"{place}: {name} must be {unfit}, not {cell.text!r}") from None
        except (ValueError, ArithmeticError) as error:
            raise InputError(f"{place}: {name} cannot be {cell.text!r}: {error}") from None

    def _dates(self, place: str, text: str, just_one: bool) -> list[date]:
        expected = f"a date such as 2027-03-22{f', or in the order {self._order}' if self._order else ''}"
        try:
            found = dates.readings(text)
        except ValueError:
            raise _Unfit(expected) from None
        if just_one and len(found) != 1:
            raise _Unfit(expected)
        clear = "a date with one reading (write it as 2027-03-22, or give the date order)"
        # No locale puts the month first with dots.
        shown = self._orders or (set() if re.search("[-/]", text) else {"dmy"})
        days = [
            _settled(ways if self._order else _year_last(ways), self._order, shown, expected, clear)
            for ways in found
        ]
        if not (self._order or self._has_warned):
            for day in (day for day, ways in zip(days, found, strict=True) if ways.get("ymd", day) != day):
                self._has_warned = True
                cause = f"{text!r} gives {day}, with its short year last; if not, give the date order"
                warnings.warn(f"{place}: {cause}", stacklevel=1)
                break
        return days

    def _number(self, cell: Cell, is_whole: bool) -> int | float:
        expected = "a whole number" if is_whole else "a number"
        clear = "a number with one reading (leave out separators of thousands, or give the decimal mark)"
        number = _settled(_number_readings(cell), self._mark, self._marks, expected, clear)
        if is_whole and number != int(number):
            raise _Unfit(expected)
        return int(number) if is_whole else float(number)


def _shown(cells: Iterable[Mapping[str, object]]) -> set[str]:
    """The conventions that some cell cannot be read without."""
    return {convention for ways in cells if len(ways) == 1 for convention in ways} - {""}


def _settled(ways: Mapping[str, T], given: str | None, shown: set[str], expected: str, clear: str) -> T:
    values = {value for convention, value in ways.items() if not given or convention in (given, "")}
    if len(values) > 1 and len(shown) == 1:
        values = {value for convention, value in ways.items() if convention in shown} or values
    if len(values) != 1:
        raise _Unfit(clear if values else expected)
    return values.pop()


def _year_last(ways: dict[str, date]) -> dict[str, date]:
    """A year of two digits comes first only where it cannot come last."""
    return {order: day for order, day in ways.items() if order != "ymd"} or ways


def _number_readings(cell: Cell) -> dict[str, Decimal]:
    if cell.is_number:
        return {"": Decimal(cell.text)}
    text = cell.text.lower().replace("\u2212", "-")
    found = {mark: pattern.fullmatch(text) for mark, pattern in _NUMBERS.items()}
    return {
        mark: Decimal(f"{re.sub(r'[^0-9+-]', '', match[1])}.{match[2] or 0}{match[3] or ''}")
        for mark, match in found.items()
        if match and (match[1].strip("+-") or match[2])
    }


def _answer(text: str) -> bool:
    if text.casefold() not in _ANSWERS:
        raise _Unfit("yes or no")
    return _ANSWERS[text.casefold()]
