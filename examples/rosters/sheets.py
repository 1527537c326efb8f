"""The kinds of cell that a roster needs, and CSV that a spreadsheet can safely open."""

import csv
import re
from collections.abc import Iterable, Sequence
from pathlib import Path


def write(path: Path, rows: Iterable[Sequence[str | int]]) -> None:
    """Text that a spreadsheet could take for a formula or a number gets a leading apostrophe."""
    with path.open("w", newline="", encoding="utf-8-sig") as file:
        for row in rows:
            csv.writer(file).writerow(
                f"'{cell}" if isinstance(cell, str) and cell and not cell[0].isalpha() else cell
                for cell in row
            )


def name(cell: str) -> str:
    if not cell:
        raise ValueError("a name is needed")
    return " ".join(cell.split())


def count(cell: str) -> int:
    if not (whole := re.fullmatch(r"([0-9]{1,4})([.,]00?)?", cell)):
        raise ValueError("a whole number from 0 to 9999 is needed")
    return int(whole[1])
