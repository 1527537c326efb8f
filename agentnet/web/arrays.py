"""A plan's values, gathered into labelled arrays and laid out as tables."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from agentnet.protocols.model.arrays import ArrayLabels, Axis, Index, arrays_in, indices_of
from agentnet.protocols.model.expression import Value
from agentnet.web import wording

_FEWEST_CELLS = 3  # `x1` and `x2` alone may be no array
_MOST_EMPTY = 10  # places in a table for each value
_MOST_COLUMNS = 16_000  # a spreadsheet has no more
_TIME = re.compile(r"(?i)(time|minute|hour|day|date|week|month|quarter|year|period|slot)s?")
_CLOCK = re.compile(r"\d\d?:\d\d")
_NONE = ArrayLabels((), {})


class Table(NamedTuple):
    corner: list[str]  # the names of the axes that run down
    columns: list[str]
    rows: list[tuple[list[str], list[str | None]]]  # the labels, and the variable in each column


@dataclass(frozen=True)
class Grid:
    """An array, with a label for every index. The variables that are in no array make one more."""

    name: str
    title: str
    axes: list[Axis]
    cells: dict[Index, str]
    words: Mapping[str, str]

    @cached_property
    def time_axis(self) -> int | None:
        for at, (name, labels) in enumerate(self.axes if self.name else ()):
            if _TIME.fullmatch(name) or all(wording.is_date(s) or _CLOCK.match(s) for s in labels.values()):
                return at
        return None

    def labels_of(self, index: Index) -> list[str]:
        return [axis.labels[at] for axis, at in zip(self.axes, index, strict=True)]

    def table(self, across: int | None) -> Table:
        """One axis runs across. With none, or if most places would be empty, each value has a row."""
        down = [axis for at, axis in enumerate(self.axes) if at != across]
        rows: dict[Index, dict[str, str]] = {}
        for index, name in self.cells.items():
            key, column = (
                (index, "") if across is None else (index[:across] + index[across + 1 :], index[across])
            )
            rows.setdefault(key, {})[column] = name
        columns = {"": "value"} if across is None else self.axes[across].labels
        if len(rows) * len(columns) > _MOST_EMPTY * len(self.cells) or len(columns) > _MOST_COLUMNS:
            return self.table(None)
        ranks = [{index: rank for rank, index in enumerate(axis.labels)} for axis in down]
        keys = sorted(rows, key=lambda key: list(map(dict.__getitem__, ranks, key)))
        return Table(
            [axis.name for axis in down],
            list(columns.values()),
            [
                (
                    [axis.labels[at] for axis, at in zip(down, key, strict=True)],
                    list(map(rows[key].get, columns)),
                )
                for key in keys
            ],
        )


class Arrays:
    """All of a plan's values."""

    def __init__(
        self, values: dict[str, Value], labels: Mapping[str, ArrayLabels], owner: str | None
    ) -> None:
        self.values, self._labels, self._owner = values, labels, owner
        self.grids = list(self._grids())
        self._places = {name: (grid, index) for grid in self.grids for index, name in grid.cells.items()}

    def word(self, name: str, value: Value) -> str | None:
        """What a value of this variable means, if its labels say."""
        grid = self._places[name][0] if name in self._places else None
        return (grid.words if grid and grid.name else self._labels.get(name, _NONE).values).get(str(value))

    def text(self, name: str, value: Value) -> str:
        return self.word(name, value) or wording.number(value)

    def describe(self, name: str) -> str:
        """Such as "Rota: Ann, Mon 4 Jan"."""
        grid, index = self._places.get(name, (None, ()))
        if not (grid and grid.name):
            return wording.title(name, self._owner)
        labels = list(map(wording.short, grid.labels_of(index)))
        return f"{grid.title}{':' * (labels != list(index))} {', '.join(labels)}"

    def _grids(self) -> Iterator[Grid]:
        alone = dict.fromkeys(self.values)
        for stem, cells in arrays_in(self.values).items():
            if (
                len(cells) >= _FEWEST_CELLS
                or stem in self._labels
                or next(iter(cells.values())).endswith("]")
            ):
                yield self._grid(stem, cells)
                for name in cells.values():
                    del alone[name]
        if alone:
            title = "Values" if len(alone) == len(self.values) else "Other values"
            yield Grid("", title, [Axis("variable", {n: n for n in alone})], {(n,): n for n in alone}, {})

    def _grid(self, stem: str, cells: dict[Index, str]) -> Grid:
        indices, (stated, words) = indices_of(cells), self._labels.get(stem, _NONE)
        axes = []
        for at, present in enumerate(indices):
            name, labels = stated[at] if len(stated) == len(indices) else ("", {})
            used = set(present)
            known = {index: label for index, label in labels.items() if index in used}
            axes.append(Axis(name, known | {index: index for index in present if index not in known}))
        return Grid(stem, wording.title(stem, self._owner), axes, cells, words)
