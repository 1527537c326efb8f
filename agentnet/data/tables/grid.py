"""The cells of a file, before any row is taken for the header."""

import re
import unicodedata
from typing import NamedTuple

_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f]")


class Cell(NamedTuple):
    """A cell as text, and what a workbook knows of it besides."""

    text: str = ""
    is_number: bool = False  # so a point in it is a decimal point
    is_spill: bool = False  # merged with the cell to its left, whose text it repeats
    flaw: str = ""  # why it has no value

    @property
    def own(self) -> str:
        return "" if self.is_spill else self.text


class Line(NamedTuple):
    """A row that is not empty. Its place is such as "nurses.csv, line 3"."""

    place: str
    cells: list[Cell]

    @property
    def filled(self) -> int:
        return sum(bool(cell.own) for cell in self.cells)


def tidy(text: str) -> str:
    """Without the differences that nobody can see."""
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).strip()
