"""Selecting cells by any index that NumPy takes, in which a variable may stand for any integer."""

import operator
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from agentnet.modelling.expressions import Expression, TreeBuilder, is_collection, terms_of
from agentnet.modelling.functions import element
from agentnet.modelling.operators import ModellingError
from agentnet.modelling.truths import Truth
from agentnet.protocols.model.expression import is_test
from agentnet.protocols.model.validate import shown

Cells: TypeAlias = NDArray[np.object_]


def selected(cells: Cells, key: object) -> Any:
    """`cells[key]`. Raises NumPy's own errors."""
    if type(key) is int or (type(key) is tuple and {*map(type, key)} <= {int, slice}):  # as in most loops
        return cells[key]
    indices = [_index(index) for index in (key if isinstance(key, tuple) else (key,))]
    varying = [at for at, index in enumerate(indices) if has_expressions(index)]
    if not varying:
        return cells[tuple(indices)]
    # NumPy lays out the outcome, from a stand-in whose axis has a place for each term of the varying index.
    shape, plain, axes = list(cells.shape), list(indices), _axes(indices, cells.ndim)
    for at in varying:
        shape[axes[at]] = indices[at].size
        plain[at] = np.arange(indices[at].size).reshape(indices[at].shape)
    places = [np.broadcast_to(line, shape)[tuple(plain)] for line in np.indices(shape, sparse=True)]
    for at in varying:
        places[axes[at]] = np.asarray(indices[at].ravel()[places[axes[at]]], object)
    return np.frompyfunc(lambda *position: _pointed_at(cells, position), cells.ndim, 1)(*places)


def has_expressions(item: object) -> bool:
    """Whether it is a NumPy array with an expression in some cell."""
    if not isinstance(item, np.ndarray) or item.dtype != object:
        return False
    return any(isinstance(cell, Expression) for cell in item.flat)


def _index(index: Any) -> Any:
    if isinstance(index, Expression):
        return np.array(index, object)
    if not is_collection(index):
        return index
    terms = np.asarray(index) if hasattr(index, "__array__") else np.array(index, object)
    if terms.dtype != object:
        return terms
    return np.array(list(map(_worked_out, terms.flat)), None if terms.size else int).reshape(terms.shape)


def _worked_out(term: object) -> object:
    """A constant as NumPy knows it, so that `x[prices > 3]` is a mask."""
    if not isinstance(term, Expression):
        return bool(term) if isinstance(term, Truth) else term
    builder, is_mask = TreeBuilder(), is_test((term.operator,))
    builder.tree(term)
    if not builder.variables:
        return bool(term.value_in({})) if is_mask else term.value_in({})
    if is_mask:
        raise ModellingError(
            f"a mask is no index if it depends on variables, as {shown(term)} does: multiply by it, as in"
            " (x * (x > 2)).sum(), or write np.where(mask, a, b)"
        )
    return term


def _axes(indices: Sequence[Any], ndim: int) -> list[int]:
    """The first axis that each index selects on."""
    widths = []
    for index in indices:
        is_mask = np.asarray(index).dtype == bool
        widths.append(0 if index is None or index is ... else np.ndim(index) if is_mask else 1)
    if (spare := ndim - sum(widths)) < 0:
        raise IndexError(f"there are {sum(widths)} indices")
    widths = [spare if index is ... else width for index, width in zip(indices, widths, strict=True)]
    return [sum(widths[:at]) for at in range(len(widths))]


def _pointed_at(cells: Any, position: Sequence[Any]) -> Any:
    if not position:
        return cells
    index, *others = position
    if not isinstance(index, Expression):
        return _pointed_at(cells[operator.index(index)], others)
    return element(terms_of([_pointed_at(row, others) for row in cells]), index)
