"""Each array as the page draws it: a shaded table and, for a quantity over time, charts."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from agentnet.protocols.model.expression import Value
from agentnet.web import charts, wording
from agentnet.web.arrays import Grid, Table
from agentnet.web.plan import Plan

_FEWEST_PERIODS = 7  # of an axis with no labels that is taken for time
_MOST_SERIES = 4
_MOST_ACROSS = 48  # of the values under a chart
_MOST_CHARTED = 24  # arrays
_WIDE = 7  # columns
_SHADES = 4


class Cell(NamedTuple):
    text: str
    style: str
    was: str | None = None


class Panel(NamedTuple):
    grid: Grid
    corner: list[str]
    columns: list[str]
    rows: list[tuple[list[str], list[Cell]]]
    charts: list[charts.Chart]
    left_out: int  # rows
    is_shared: bool  # its variables are another party's

    @property
    def is_wide(self) -> bool:
        return len(self.columns) > _WIDE or len(self.rows) > 2 * _WIDE or bool(self.charts)


def panels(plan: Plan, most_cells: float = math.inf) -> Iterator[Panel]:
    """The largest arrays are cut short, so that all together have about `most_cells`."""
    grids, shared = plan.arrays.grids, plan.result.shared or {}
    starts = {task.variable for resource in plan.notes.resources for task in resource.tasks}
    allowance = _fair_share(sorted(len(grid.cells) for grid in grids), most_cells)
    for number, grid in enumerate(grids):
        values = [plan.arrays.values[name] for name in grid.cells.values()]
        is_measure = bool(grid.name) and not (grid.words or str in map(type, values))
        is_quantity = is_measure and starts.isdisjoint(grid.cells.values())
        time = _time_axis(grid) if is_quantity else None
        drawn = [] if time is None or number >= _MOST_CHARTED else _charts(plan, grid.table(time))
        table = grid.table(_across(grid, time if is_quantity else grid.time_axis))
        cell = _cells(plan, _shading(grid, values, is_quantity))
        kept = table.rows[: int(min(len(table.rows), max(allowance / len(table.columns), 1)))]
        rows = [
            (labels if grid.name else [plan.arrays.describe(labels[0])], list(map(cell, names)))
            for labels, names in kept
        ]
        is_shared = all(name in shared for name in grid.cells.values())
        yield Panel(grid, table.corner, table.columns, rows, drawn, len(table.rows) - len(rows), is_shared)


def _fair_share(sizes: list[int], total: float) -> float:
    for done, size in enumerate(sizes):
        if size > (share := total / (len(sizes) - done)):
            return share
        total -= size
    return math.inf


def _time_axis(grid: Grid) -> int | None:
    """As its labels say, or else its longest axis, if that has none."""
    longest = max(range(len(grid.axes)), key=lambda at: (len(grid.axes[at].labels), at))
    name, labels = grid.axes[longest]
    is_bare = not name and all(index == label and index.isdecimal() for index, label in labels.items())
    if grid.time_axis is None and is_bare and len(labels) >= _FEWEST_PERIODS:
        return longest
    return grid.time_axis


def _across(grid: Grid, time: int | None) -> int | None:
    if len(grid.axes) == 1:
        return time if len(grid.cells) <= _MOST_ACROSS else None
    is_too_long = time is not None and len(grid.axes[time].labels) > 10 * _MOST_ACROSS
    if time is None or is_too_long:
        return next(at for at in reversed(range(len(grid.axes))) if at != time)
    return time


def _charts(plan: Plan, table: Table) -> list[charts.Chart]:
    values: Any = plan.arrays.values
    if len(table.rows) > _MOST_SERIES or len(table.columns) < 2:
        return []
    series = [(", ".join(labels), list(map(values.get, names))) for labels, names in table.rows]
    is_yes_or_no = all(value in (None, 0, 1) for _, row in series for value in row)
    return [] if is_yes_or_no else list(charts.quantities(table.columns, series))


def _shading(grid: Grid, values: list[Any], is_quantity: bool) -> Callable[[Any], str]:
    if is_quantity:
        most = max(map(abs, values)) or 1
        return lambda v: "nil" if wording.number(v) == "0" else f"h{math.ceil(_SHADES * abs(v) / most)}"
    kinds = list(dict.fromkeys([*grid.words, *sorted(set(map(str, values)))]))
    if not (grid.words or (grid.name and str in map(type, values))) or len(kinds) > charts.COLOURS + 1:
        return lambda value: ""
    styles = {kind: f"k{at % charts.COLOURS}" for at, kind in enumerate(k for k in kinds if k != "0")}
    return lambda value: styles.get(str(value), "nil")


def _cells(plan: Plan, shade: Callable[[Value], str]) -> Callable[[str | None], Cell]:
    arrays, changes = plan.arrays, plan.changes

    def cell(name: str | None) -> Cell:
        if name is None:
            return Cell("", "")
        value, old = arrays.values[name], changes[name].old if name in changes else None
        return Cell(arrays.text(name, value), shade(value), None if old is None else arrays.text(name, old))

    return cell
