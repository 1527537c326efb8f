"""Arrays, which exist only in their variables' names, and the labels that people read them by."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple, Self, TypeAlias

from agentnet.protocols.errors import InputError
from agentnet.protocols.model.limits import MAX_VARIABLES, within
from agentnet.protocols.model.validate import checked_value, shown
from agentnet.protocols.wording import counted

Index: TypeAlias = tuple[str, ...]

VALUES = "values"
# Ours and then those of other modelling tools: x[3][17], x[3,17], x(3,17), x_3_17 and x3.
_SQUARE = re.compile(r"([^\[\]]+)((?:\[[^\[\]]+\])+)")
_ROUND = re.compile(r"([^()]*[^()_ ])_?(\([^()]+\))")
_NUMBERED = re.compile(r"(.+?)((?:_[0-9]{1,9}){1,6})|(.*[^0-9])([0-9]{1,9})")


class Axis(NamedTuple):
    name: str
    labels: dict[str, str]  # by index, in the order in which they are shown


class ArrayLabels(NamedTuple):
    axes: tuple[Axis, ...]
    values: dict[str, str]  # a word for each value

    def cut_to(self, cells: Collection[Index]) -> Self:
        """With only the labels of these cells."""
        used = (set(indices) for indices in zip(*cells, strict=False))
        axes = (
            Axis(axis.name, {index: label for index, label in axis.labels.items() if index in kept})
            for axis, kept in zip(self.axes, used, strict=False)
        )
        return self._replace(axes=tuple(axes))

    def merged(self, other: Self) -> Self:
        """With another party's labels for the places and values that have none."""
        axes = self.axes or other.axes
        if len(axes) == len(other.axes):
            axes = tuple(
                Axis(ours.name or theirs.name, ours.labels | theirs.labels | ours.labels)
                for ours, theirs in zip(axes, other.axes, strict=True)
            )
        return self._replace(axes=axes, values=other.values | self.values)


def cell_of(name: str) -> tuple[str, Index]:
    """The array that a variable is in, and its index there. One that is in none has an empty index."""
    if found := _SQUARE.fullmatch(name) or _ROUND.fullmatch(name):
        return found[1], tuple(re.split(r"\]\[|,[_ ]?", found[2][1:-1]))
    if found := _NUMBERED.fullmatch(name):
        return found[1] or found[3], tuple((found[2] or found[4]).lstrip("_").split("_"))
    return name, ()


def arrays_in(names: Iterable[str]) -> dict[str, dict[Index, str]]:
    """Each array's variables by index. Where names clash, those with square brackets are the array."""
    arrays: dict[str, dict[Index, str]] = {}
    for name in sorted(names, key=lambda name: not name.endswith("]")):
        stem, index = cell_of(name)
        cells = arrays.get(stem, {})
        first, first_name = next(iter(cells.items()), (index, name))
        is_alike = len(first) == len(index) and first_name.endswith("]") == name.endswith("]")
        if index and is_alike and index not in cells:
            arrays.setdefault(stem, {})[index] = name
    return arrays


def indices_of(cells: Iterable[Index]) -> list[list[str]]:
    """Those along each axis: numbers in order, and words as they come."""
    axes = [list(dict.fromkeys(indices)) for indices in zip(*cells, strict=True)]
    return [
        sorted(axis, key=lambda i: (len(i), i)) if all(map(str.isdecimal, axis)) else axis for axis in axes
    ]


def checked_labels(stem: str, written: object, cells: Collection[Index], is_whole: bool) -> ArrayLabels:
    """From what a file or a program gives. Of another party's array, only some `cells` may be known."""
    words: dict[str, str] = {}
    if isinstance(written, Mapping):
        named = [(_text(name), axis) for name, axis in written.items() if name != VALUES]
        if not isinstance(given := written.get(VALUES, {}), Mapping):
            raise InputError("`values` gives a word for each value, as in {0: rest, 1: day}")
        words = {_text(value): _text(word) for value, word in given.items()}
    else:
        listed = _listed(stem, written)
        is_one_axis = not any(_is_collection(item) or item is None for item in listed)
        named = [("", axis) for axis in ([listed] if is_one_axis else listed)]
    indices = indices_of(cells)
    if named and cells and len(named) != len(indices):
        has = counted(len(indices), "dimension")
        raise InputError(f"{stem} has {has}, and there are labels for {len(named)}")
    axes = (
        _axis(f"{name or f'axis {at + 1}'} of {stem}", name, axis, indices[at] if cells else [], is_whole)
        for at, (name, axis) in enumerate(named)
    )
    return ArrayLabels(tuple(axes), words)


def _axis(what: str, name: str, written: object, indices: Sequence[str], is_whole: bool) -> Axis:
    if written is None:
        return Axis(name, {})
    if isinstance(written, Mapping):
        labels = {_text(index): _text(label) for index, label in written.items()}
    else:
        texts = list(map(_text, _listed(what, written)))
        if is_whole and len(texts) != len(indices):
            raise InputError(f"{what} has the length {len(indices)}, and {counted(len(texts), 'label')}")
        keys = indices if len(texts) == len(indices) else map(str, range(len(texts)))
        labels = dict(zip(keys, texts, strict=True))
    if is_whole or not isinstance(written, Mapping):
        for index in indices:
            if index not in labels:
                raise InputError(
                    f"{what} has no label for the index {index}; give them by index, as in {{{index}: Mon}}"
                )
    return Axis(name, labels)


def _is_collection(item: object) -> bool:
    return isinstance(item, Iterable) and not isinstance(item, str | bytes)


def _listed(what: str, written: Any) -> list[Any]:
    if not _is_collection(written) or isinstance(written, set | frozenset):
        raise InputError(f"the labels of {what} are a list, such as [Mon, Tue], and not {shown(written)}")
    if isinstance(written, range):
        within(len(written[: MAX_VARIABLES + 1]), MAX_VARIABLES, "labels")
    return list(written)


def _text(label: Any) -> str:
    if getattr(getattr(label, "dtype", None), "kind", None) == "M":
        label = label.astype("datetime64[s]").item()
    if hasattr(label, "isoformat"):
        return re.sub(r"T00:00:00$|(?<=[0-9]{2}:[0-9]{2}):00$", "", label.isoformat()).replace("T", " ")
    if isinstance(label, str | Integral) and not isinstance(label, bool):
        return str(checked_value(label))
    raise InputError(f"a label is a text, a whole number or a date, and not {shown(label)}; put it in quotes")
