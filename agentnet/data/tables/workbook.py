"""The sheets of an XLSX file, with each value as the text that stands for it in any locale."""

import re
import warnings
from datetime import date, datetime, time, timedelta
from typing import Any
from zipfile import ZipFile

from openpyxl import load_workbook
from openpyxl.utils.escape import unescape

from agentnet.data.tables.grid import Cell, Line, tidy
from agentnet.formats.source import MAX_FILE_BYTES
from agentnet.protocols.errors import InputError, suggest

_NOT_CALCULATED = "is a formula with no stored value; recalculate the workbook in a spreadsheet, and save it"


def read_sheets(path: str, name: str | None) -> dict[str, list[Line]]:
    """The sheet of this name, or else all that are not hidden."""
    values, formulas, is_uncalculated = _load(path)
    titles = [sheet.title for sheet in values.worksheets]
    if name is not None and name not in titles:
        raise InputError(f"{path} has no sheet {name!r}, only {titles}{suggest(str(name), titles)}")
    return {
        sheet.title: _lines(f"{path}, sheet {sheet.title!r}", sheet, formulas[sheet.title], is_uncalculated)
        for sheet in values.worksheets
        if sheet.title == name or (name is None and sheet.sheet_state == "visible")
    }


def _load(path: str) -> tuple[Any, Any, bool]:
    """The workbook with its values, the same with its formulas, and whether no spreadsheet has saved it."""
    try:
        with open(path, "rb") as file, ZipFile(file) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they are about styles and features that would be lost on saving
            if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
                raise ValueError(f"it holds over {MAX_FILE_BYTES // 2**20} MiB")
            values, formulas = (
                load_workbook(file, data_only=only, keep_links=False) for only in (True, False)
            )
            settings = b"".join(archive.read(n) for n in archive.namelist() if n.endswith("/workbook.xml"))
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"{path}: cannot read it: {error.strerror}") from None
        cause = str(error).partition("\n")[0][:100]
        raise InputError(f"{path}: cannot read it as XLSX ({cause}); save it as .xlsx or .csv") from None
    return values, formulas, bool(re.search(rb'fullCalcOnLoad="(1|true)"', settings))


def _lines(place: str, sheet: Any, formulas: Any, is_uncalculated: bool) -> list[Line]:
    rows: dict[int, dict[int, Cell]] = {}
    # Only the cells that exist: one coloured cell in a far corner would make iter_rows create billions.
    for (row, column), source in sheet._cells.items():
        # A program that cannot calculate stores nothing, or 0. An empty text is a true result.
        is_missing = source.data_type == "n" and (
            source.value is None or (is_uncalculated and not source.value)
        )
        if is_missing and formulas.cell(row, column).data_type == "f":
            cell = Cell("=", flaw=f"{source.coordinate} {_NOT_CALCULATED}")
        elif source.data_type == "e":
            cell = Cell("#", flaw=f"{source.coordinate} holds the error {source.value}")
        else:
            cell = Cell(_text(source.value), is_number=source.data_type == "n")
        if cell.text:
            rows.setdefault(row, {})[column] = cell
    for merged in sheet.merged_cells.ranges:
        if corner := rows.get(merged.min_row, {}).get(merged.min_col):
            for row, column in merged.cells:
                if row in rows:
                    rows[row][column] = corner._replace(is_spill=column > merged.min_col)
    return [
        Line(f"{place}, row {row}", [cells.get(column, Cell()) for column in range(1, max(cells) + 1)])
        for row, cells in sorted(rows.items())
    ]


def _text(value: object) -> str:
    match value:
        case None:
            return ""
        case bool():
            return str(value).upper()
        case float():
            return f"{value:.15g}"  # the digits that a spreadsheet shows
        case datetime() if value.time() == time():
            return str(value.date())
        case date() | time() | int():
            return str(value)
        case timedelta():
            minutes, seconds = divmod(round(abs(value).total_seconds()), 60)
            return f"{'-' * (value < timedelta())}{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return tidy(unescape(str(value)).replace("\r\n", "\n"))
