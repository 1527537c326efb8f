"""Relations as Boolean grids and bit masks. Bit i of a mask stands for a domain's i-th value."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import lru_cache, reduce
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from agentnet.protocols.model.bounds import Span, combine, may_be_undefined, span_of
from agentnet.protocols.model.costs import CostTable
from agentnet.protocols.model.expression import Tree, Value
from agentnet.protocols.model.problem import Domain
from agentnet.protocols.model.relations import AllDifferent, AllEqual, Formula, Relation, Table

Grid: TypeAlias = NDArray[np.bool_]

_FEW_TUPLES = 24  # below this, NumPy's overhead outweighs its speed
_FEW_BITS = 96
_HEAD_BITS = 2**14
_MAX_AXES = 32
_INT64_REACH = 2**62


def grid(relation: Relation, domains: Sequence[Domain]) -> Grid:
    """Whether the relation holds, for every tuple. One axis for each domain."""
    shape = tuple(map(len, domains))
    if isinstance(relation, Table):
        return _table_grid(relation, domains, shape)
    if math.prod(shape) > _FEW_TUPLES and (form := _array_form(relation, domains)):
        tree, integer = form
        axes = np.ix_(*(_array(domain, integer) for domain in domains))
        return np.broadcast_to(np.asarray(_vectorised(tree, axes, integer), np.bool_), shape)
    verdicts = map(relation.holds, itertools.product(*domains))
    return np.fromiter(verdicts, np.bool_, math.prod(shape)).reshape(shape)


def worths(function: Formula | CostTable, domains: Sequence[Domain]) -> NDArray[Any]:
    """A function's value for every tuple. One axis for each domain."""
    shape = tuple(map(len, domains))
    if isinstance(function, Formula) and (form := _array_form(function, domains)):
        axes = np.ix_(*(_array(domain, form[1]) for domain in domains))
        return np.broadcast_to(np.asarray(_vectorised(form[0], axes, form[1]), np.int64), shape)
    values = list(map(function.value, itertools.product(*domains)))
    return np.array(values, np.int64 if max(map(abs, values)) < _INT64_REACH else object).reshape(shape)


def vectorises(relation: Relation, domains: Sequence[Domain]) -> bool:
    """Whether `grid` evaluates the relation on whole arrays, a hundred times as fast as tuple by tuple."""
    return _array_form(relation, domains) is not None


def supports(relation: Relation, values: Sequence[Value], position: int, domain: Domain) -> int:
    """The mask of the values that satisfy the relation at `position`, with the others as in `values`."""
    if len(domain) > _FEW_TUPLES and len(values) <= _MAX_AXES and not isinstance(relation, Table):
        domains = [domain if at == position else (value,) for at, value in enumerate(values)]
        return to_mask(grid(relation, domains).ravel())
    trial, mask = list(values), 0
    for index, trial[position] in enumerate(domain):
        mask |= relation.holds(trial) << index
    return mask


def to_mask(flags: Grid) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def row_masks(matrix: Grid) -> list[int]:
    return [int.from_bytes(row.tobytes(), "little") for row in np.packbits(matrix, 1, bitorder="little")]


def indices(mask: int) -> list[int]:
    """The positions of the set bits, ascending."""
    if mask.bit_length() > _FEW_BITS:
        packed = np.frombuffer(mask.to_bytes((mask.bit_length() + 7) // 8, "little"), np.uint8)
        return np.unpackbits(packed, bitorder="little").nonzero()[0].tolist()
    return [index for index, bit in enumerate(bin(mask)[:1:-1]) if bit == "1"]


def lowest(mask: int) -> int:
    if (length := mask.bit_length()) > _HEAD_BITS:  # a pass over all of a wide mask is slow
        if mask == 1 << length - 1:
            return length - 1
        width = _HEAD_BITS
        while not (head := mask & (1 << width) - 1):
            width *= 2
        mask = head
    return (mask & -mask).bit_length() - 1


def _table_grid(table: Table, domains: Sequence[Domain], shape: tuple[int, ...]) -> Grid:
    listed = np.zeros(shape, np.bool_)
    places: list[dict[Any, Any]] = [{value: at for at, value in enumerate(domain)} for domain in domains]
    if table.rows:
        columns = zip(places, zip(*table.rows, strict=True), strict=True)
        cells = np.array([list(map(place.get, column, itertools.repeat(-1))) for place, column in columns])
        listed[tuple(cells[:, (cells >= 0).all(axis=0)])] = True
    for row in table.starred:
        at = [
            slice(None) if cell is None else place.get(cell) for cell, place in zip(row, places, strict=True)
        ]
        if None not in at:
            listed[tuple(at)] = True
    return listed if table.allowed else ~listed


def _array(domain: Domain, integer: type) -> NDArray[Any]:
    if isinstance(domain, range):
        return np.arange(domain.start, domain.stop, dtype=integer)
    return np.array(domain, integer)


def _array_form(relation: Relation, domains: Sequence[Domain]) -> tuple[Tree, type] | None:
    """The relation as a tree, and the narrowest integer type in which NumPy evaluates it exactly."""
    if isinstance(relation, AllDifferent | AllEqual) and len(domains) == 2:
        relation = Formula(("ne" if isinstance(relation, AllDifferent) else "eq", ("var", 0), ("var", 1)))
    if not isinstance(relation, Formula):
        return None
    integer = _integer_type(relation.tree, tuple(map(span_of, domains)))
    return (relation.tree, integer) if integer else None


@lru_cache(256)
def _integer_type(tree: Tree, box: tuple[Span, ...]) -> type | None:
    steps = list(box)
    if not all(map(_fits, box)) or not _span(tree, box, steps) or may_be_undefined(tree, box):
        return None
    reach = max(max(-span[0], span[1]) for span in steps if span)
    return np.int16 if reach < 2**14 else np.int32 if reach < 2**30 else np.int64


def _span(tree: Tree, box: Sequence[Span], steps: list[Span]) -> Span:
    """The tree's span if it and every step towards it is a machine integer, else None. Notes the steps."""
    if not isinstance(tree, tuple):
        span: Span = (tree, tree)
    elif tree[0] == "var":
        return box[tree[1]]
    else:
        spans = [_span(operand, box, steps) for operand in tree[1:]]
        # A partial sum or product may wrap around, but modular arithmetic still ends on the true value.
        span = combine(tree[0], spans) if all(spans) else None
    steps.append(span)
    return span if _fits(span) else None


def _fits(span: Span) -> bool:
    return (
        span is not None and isinstance(span[0], int) and span[0] > -_INT64_REACH and span[1] < _INT64_REACH
    )


def _folded(function: Callable[[Any, Any], Any], start: Any = None) -> Callable[..., Any]:
    """`start` turns a lone term into a truth value. It is left out otherwise, as it slows NumPy down."""
    return lambda *terms: reduce(function, terms if start is None or len(terms) > 1 else (start, *terms))


_UFUNCS: dict[str, Callable[..., Any]] = {
    "neg": np.negative,
    "abs": np.abs,
    "add": _folded(np.add),
    "sub": np.subtract,
    "mul": _folded(np.multiply),
    "div": lambda a, b: (a - np.fmod(a, b)) // b,
    "mod": np.fmod,
    "floordiv": np.floor_divide,
    "floormod": np.mod,
    "pow": np.power,
    "min": _folded(np.minimum),
    "max": _folded(np.maximum),
    "eq": np.equal,
    "ne": np.not_equal,
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
    "in": lambda item, *options: reduce(np.logical_or, (item == option for option in options), False),
    "not": np.logical_not,
    "xor": _folded(np.logical_xor, False),
    "and": _folded(np.logical_and, True),
    "or": _folded(np.logical_or, False),
    "if": np.where,
}
_LOGICAL = ("not", "xor", "and", "or")


def _vectorised(tree: Tree, axes: Sequence[NDArray[Any]], integer: type) -> Any:
    if not isinstance(tree, tuple):
        return tree
    if tree[0] == "var":
        return axes[tree[1]]
    operands = [_vectorised(operand, axes, integer) for operand in tree[1:]]
    if tree[0] not in _LOGICAL:
        # NumPy adds Booleans as `or`, and refuses to subtract them.
        operands = [np.asarray(operand, integer) for operand in operands]
    return _UFUNCS[tree[0]](*operands)
