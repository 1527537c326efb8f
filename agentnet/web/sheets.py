"""A plan as a workbook, or as CSV. A text stays a text, whatever it begins with."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from agentnet.protocols.model.expression import Value
from agentnet.web.arrays import Grid
from agentnet.web.charts import resource_name, task_name
from agentnet.web.plan import Plan, state_of

_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r]")
_NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
_ESCAPE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")  # a workbook's way to write any character
_NOT_IN_TITLE = re.compile(r"[\\/*?:\[\]'\x00-\x1f\ud800-\U0010ffff]")
_LONGEST_TITLE = 31
_MOST_EXACT = 10**15  # a spreadsheet keeps 15 digits
_WIDTHS = 9, 60

Row = list[Any]


class Heading(list[Any]):
    """A row in bold."""


class Share(float):
    """A number that is shown in percent."""


class Sheet(NamedTuple):
    title: str
    rows: Iterable[Row]
    frozen: int | None = None  # how many columns stay in view, with the first row


def as_csv(plan: Plan) -> bytes:
    """A row for each variable. The byte-order mark tells Excel that it is UTF-8."""
    arrays, file = plan.arrays, io.StringIO()
    depth = max((len(grid.axes) for grid in arrays.grids if grid.name), default=0)
    rows: list[Row] = [["variable", "value", "meaning", "array", *(f"label {n + 1}" for n in range(depth))]]
    for grid in arrays.grids:
        for index, name in grid.cells.items():
            value, labels = arrays.values[name], grid.labels_of(index) if grid.name else []
            padding = [""] * (depth - len(labels))
            rows.append([name, value, arrays.word(name, value) or "", grid.name, *labels, *padding])
    defused = ([f"'{c}" if isinstance(c, str) and _FORMULA.match(c) else c for c in row] for row in rows)
    csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows(defused)
    return file.getvalue().encode("utf-8-sig", "backslashreplace")


def as_xlsx(plan: Plan) -> bytes:
    from openpyxl import Workbook
    from openpyxl.styles import Alignment, Font, PatternFill
    from openpyxl.utils import get_column_letter

    book, file = Workbook(), io.BytesIO()
    book.remove(book.active)
    bold, shaded, left = Font(bold=True), PatternFill("solid", fgColor="E8EDF5"), Alignment(horizontal="left")
    for title, rows, frozen in _sheets(plan):
        sheet, widths = book.create_sheet(_free_title(title, book.sheetnames)), dict[int, int]()
        for number, row in enumerate(rows, 1):
            for column, value in enumerate(row, 1):
                cell = sheet.cell(number, column, _storable(value))
                if isinstance(cell.value, str):
                    cell.data_type = "s"
                    if _FORMULA.match(cell.value):
                        cell.quotePrefix = True  # so that it stays a text when someone edits it
                if isinstance(value, Share):
                    cell.number_format = "0.00%"
                if isinstance(row, Heading):
                    cell.font, cell.fill = bold, shaded
                if frozen is None:
                    cell.alignment = left
                widths[column] = max(widths.get(column, 0), len(str(value)) + 2)
        for column, width in widths.items():
            sheet.column_dimensions[get_column_letter(column)].width = min(max(width, _WIDTHS[0]), _WIDTHS[1])
        if frozen is not None:
            sheet.freeze_panes = f"{get_column_letter(frozen + 1)}2"
    book.save(file)
    return file.getvalue()


def _sheets(plan: Plan) -> Iterator[Sheet]:
    arrays, resources = plan.arrays, plan.notes.resources
    yield Sheet("Summary", _summary(plan))
    for grid in arrays.grids:
        yield _array(plan, grid)
    if resources:
        with_owner = len({resource.owner for resource in resources}) > 1
        tasks = (
            [resource_name(resource, number, with_owner), task_name(task, arrays), *task[1:]]
            for number, resource in enumerate(resources, 1)
            for task in resource.tasks
        )
        yield Sheet("Schedule", [Heading(["resource", "task", "start", "end", "demand"]), *tasks], 0)
    if plan.changes:
        changes = (
            [n, arrays.describe(n), *(_shown(plan, n, v) for v in pair)] for n, pair in plan.changes.items()
        )
        yield Sheet("Changes", [Heading(["variable", "what", "last agreed", "this plan"]), *changes], 0)


def _array(plan: Plan, grid: Grid) -> Sheet:
    table, values = grid.table(len(grid.axes) - 1 if len(grid.axes) > 1 else None), plan.arrays.values
    rows = (
        [*labels, *(name and _shown(plan, name, values[name]) for name in names)]
        for labels, names in table.rows
    )
    return Sheet(
        grid.name or grid.title, [Heading([*table.corner, *table.columns]), *rows], len(table.corner)
    )


def _shown(plan: Plan, name: str, value: Value | None) -> Value | None:
    return None if value is None else plan.arrays.word(name, value) or value


def _summary(plan: Plan) -> Iterator[Row]:
    result = plan.result
    yield Heading([plan.verdict, None, None])
    yield ["State", state_of(result)[1]]
    yield from [["Unit", plan.unit]] if plan.unit else []
    for key, name, value, text, remark in plan.figures:
        yield [name, text if value is None else Share(value) if key == "gap" else value, remark]
    yield from ([caution] for caution in plan.cautions)
    accounts = (result.accounts or {}).items()
    keys = ("cost", "baseline_cost", "payment", "gain")
    words = {stem: labels.values for stem, labels in plan.notes.labels.items()}
    sections: list[tuple[Row, Iterable[Iterable[Any]]]] = [
        ([f"{plan.cost_word.capitalize()} by name", "amount"], plan.costs),
        (["Payments", "receives"], (result.payments or {}).items()),
        (
            ["Party", "cost", "without the deal", "payment", "gain"],
            ([p, *map(a.get, keys)] for p, a in accounts),
        ),
        (["Approval", "decision", "reason"], plan.signatures),
        (["Rules in conflict", "rule", "place"], plan.conflict),
        (
            ["Disclosed to", "about", "values"],
            ([p, *row[:2]] for p, rows in plan.disclosed.items() for row in rows),
        ),
        (["What values mean", "value", "meaning"], ([s, *pair] for s in words for pair in words[s].items())),
        (["About this job", None], plan.facts),
    ]
    for heading, rows in sections:
        if listed := list(map(list, rows)):
            yield from ([], Heading(heading), *listed)


def _storable(value: Value | None) -> Value | None:
    if isinstance(value, str):
        return _ESCAPE.sub("_x005F_", _NOT_XML.sub(lambda found: ascii(found[0])[1:-1], value)) or None
    if isinstance(value, int) and abs(value) >= _MOST_EXACT:
        return str(value)
    return float(value) if isinstance(value, Share) else value


def _free_title(name: str, taken: list[str]) -> str:
    """Case does not tell two sheets apart, and Excel keeps the name History for itself."""
    used, stem = {"history", *map(str.casefold, taken)}, _NOT_IN_TITLE.sub("_", name).strip() or "_"
    endings = (f" {number}" if number > 1 else "" for number in range(1, len(used) + 2))
    titles = (stem[: _LONGEST_TITLE - len(ending)] + ending for ending in endings)
    return next(title for title in titles if title.casefold() not in used)
