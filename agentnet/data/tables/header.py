"""Which row is the header, and which cell of a row belongs to which column."""

import re
import warnings
from collections.abc import Collection

from agentnet.data.tables.grid import Cell, Line, tidy
from agentnet.protocols.errors import InputError


def key(name: str) -> str:
    """What counts in a column's name."""
    return re.sub(r"[\s_-]+", " ", tidy(name)).casefold()


def has_columns(cells: list[Cell], columns: Collection[str]) -> bool:
    return {key(cell.own) for cell in cells} >= set(map(key, columns))


def records(path: str, lines: list[Line], columns: Collection[str]) -> list[tuple[str, dict[str, Cell]]]:
    """For each row below the header, its place and its cells: in these columns, or else in all."""
    at = _header_among(path, lines, columns)
    header = lines[at]
    for line in lines[:at]:
        if line.filled > 1 or not columns:
            warnings.warn(f"{line.place} is left out, as it stands above the header", stacklevel=1)
    keys = [key(cell.own) for cell in header.cells]
    # A long export may repeat its header on each page.
    body = [line for line in lines[at + 1 :] if not _repeats(line, keys)]
    # Only the column just before the first name may lack one: it holds the rows' labels.
    corner = next(position for position, name in enumerate(keys) if name) - 1
    named = {position for position, name in enumerate(keys) if name}
    has_labels = False
    for line in body:
        for position, cell in enumerate(line.cells):
            has_labels |= bool(cell.own) and position == corner
            if cell.own and position != corner and position not in named:
                raise InputError(
                    f"{line.place} has more cells than the header names: {cell.text[:40]!r} is in no column;"
                    " name its column, or put a cell with a comma in quotes"
                )
    positions = _positions(header, keys, columns)
    if has_labels and not columns:
        positions = {"": corner} | positions
    return [(line.place, {name: _cell(line, at) for name, at in positions.items()}) for line in body]


def _header_among(path: str, lines: list[Line], columns: Collection[str]) -> int:
    if not lines:
        raise InputError(f"{path} is empty")
    if not columns:
        # Rows of one cell are titles, if names and then rows of several cells follow them.
        at = next((at for at, line in enumerate(lines) if line.filled > 1), 0)
        has_names = not any(re.fullmatch(r"[+-]?[\d.,]+", cell.own) for cell in lines[at].cells)
        wide = sum(line.filled > 1 for line in lines[at + 1 :])
        is_corner = at == 1 and not lines[0].cells[0].text and len(lines[0].cells) == len(lines[1].cells)
        return at if has_names and not is_corner and 2 * wide >= len(lines) - at else 0
    for at, line in enumerate(lines):
        if has_columns(line.cells, columns):
            return at
    missing = min(
        ([name for name in columns if not has_columns(line.cells, [name])] for line in lines), key=len
    )
    raise InputError(f"{path} needs a header row with {', '.join(columns)}; it lacks {', '.join(missing)}")


def _positions(header: Line, keys: list[str], columns: Collection[str]) -> dict[str, int]:
    # Without a list of columns, names that differ only in case are told apart.
    names = keys if columns else [_cell(header, at).text if name else "" for at, name in enumerate(keys)]
    wanted = {name: key(name) for name in columns} or {name: name for name in names if name}
    for name, sought in wanted.items():
        if names.count(sought) > 1:
            raise InputError(f"{header.place}: the header has the column {name!r} twice")
        for other in set(names) - set(wanted.values()):
            if re.fullmatch(rf"{re.escape(sought)}\W*\d+\)?", other):  # how programs rename a second column
                warnings.warn(f"{header.place}: {name!r} is read, but {other!r} is not", stacklevel=1)
    return {name: names.index(sought) for name, sought in wanted.items()}


def _repeats(line: Line, keys: list[str]) -> bool:
    names = [name for name in keys if name]
    is_alike = line.filled == len(names) > 1
    return is_alike and all(key(cell.own) == name for cell, name in zip(line.cells, keys, strict=False))


def _cell(line: Line, position: int) -> Cell:
    cell = line.cells[position] if position < len(line.cells) else Cell()
    if cell.flaw:
        raise InputError(f"{line.place}: {cell.flaw}")
    return cell
