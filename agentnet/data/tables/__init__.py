"""A table with a header row, from CSV or XLSX. No cell of a column that is read is lost without a word."""

import os
from collections.abc import Collection, Iterable, Mapping
from functools import partial
from typing import Any
from zipfile import is_zipfile

from agentnet.data.tables.dates import ORDERS
from agentnet.data.tables.delimited import read_delimited
from agentnet.data.tables.grid import Line
from agentnet.data.tables.header import has_columns, records
from agentnet.data.tables.values import Converter, Kind
from agentnet.formats.source import PathLike
from agentnet.protocols.errors import InputError


class Row(dict[str, Any]):
    """A dict from column to value. Its `place`, such as "nurses.csv, line 3", is for your own messages."""

    place: str = ""


def read_table(
    path: PathLike,
    columns: Mapping[str, Kind] | Iterable[str] = (),
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
) -> list[Row]:
    """The rows of a CSV or XLSX file, as dicts from the header's names to the cells' text.

    `columns` names the only ones to read, in any letter case. As a dict it gives each a kind: `str`, `int`,
    `float`, `bool`, `date`, `list[date]`, `set[date]`, or a function of the text that may raise `ValueError`.

    The keywords settle what a file leaves open: its `sheet`, an `encoding` such as "cp1250", a `date_order`
    of "dmy", "mdy" or "ymd", and a `decimal` mark. A file that cannot be read
    with certainty raises `InputError`.
    """
    if date_order not in (None, *ORDERS) or decimal not in (None, ".", ","):
        raise InputError(f"date_order must be one of {', '.join(ORDERS)}, and decimal a point or a comma")
    names = [columns] if isinstance(columns, str) else columns
    kinds: dict[str, Kind] = dict(columns) if isinstance(columns, Mapping) else dict.fromkeys(names, str)
    name = os.fspath(path)
    if name.lower().endswith((".xlsx", ".xlsm")) or (os.path.isfile(name) and is_zipfile(name)):
        lines = _sheet(name, sheet, kinds)
    else:
        lines = read_delimited(name, encoding, partial(has_columns, columns=kinds))
    found = records(name, lines, kinds)
    converter = Converter(kinds, [cells for _, cells in found], date_order, decimal)
    rows = []
    for place, cells in found:
        rows.append(Row({column: converter.value(place, column, cell) for column, cell in cells.items()}))
        rows[-1].place = place
    return rows


def _sheet(path: str, name: str | None, columns: Collection[str]) -> list[Line]:
    from agentnet.data.tables.workbook import read_sheets  # openpyxl is slow to import

    sheets = read_sheets(path, name)
    fit = [title for title, lines in sheets.items() if any(has_columns(one.cells, columns) for one in lines)]
    if len(fit) > 1:
        raise InputError(f"{path} has a table on each of the sheets {fit}; name one, or save it on its own")
    # With none that fits, all are passed on, so that the error says what the nearest header lacks.
    return sheets[fit[0]] if fit else [line for lines in sheets.values() for line in lines]
