"""A list indexed by a variable, written with the operators that every engine has."""

from collections.abc import Mapping, Sequence

from agentnet.protocols.errors import InputError
from agentnet.protocols.model.bounds import bounds, span_of
from agentnet.protocols.model.constraints import Variable
from agentnet.protocols.model.expression import Tree, numbered
from agentnet.protocols.model.reals import Real
from agentnet.protocols.model.validate import check_number, tree_size


def element(cells: Mapping[int, Tree], index: Tree, variables: Mapping[str, Variable]) -> Tree:
    """The cell at the index. An index that has no cell is undefined, like a division by zero."""
    keys = sorted(cells)
    if always_among(keys, index, variables):
        return _bisected(cells, keys, index, index)
    inside: Tree = ("in", index, *keys)
    if keys[-1] - keys[0] == len(keys) - 1:
        inside = ("and", ("le", keys[0], index), ("le", index, keys[-1]))
    return _bisected(cells, keys, index, ("floordiv", index, inside))


def always_among(keys: Sequence[int], index: Tree, variables: Mapping[str, Variable]) -> bool | None:
    """Whether the index is sure to be one of these. None if it names a variable that is not declared."""
    tree_size(index)
    scope, tree = numbered(index)
    domains = [variables[name].domain if name in variables else () for name in scope]
    for name, domain in zip(scope, domains, strict=True):
        if isinstance(domain, Real):
            raise InputError(f"{name} can stand only in linear terms, and not in an index")
    if not all(domains):
        return None
    check_number(tree, scope, domains)
    low, high = bounds(tree, list(map(span_of, domains))) or (0, 0)
    return all(map(set(keys).__contains__, domains[0] if tree == ("var", 0) else range(low, high + 1)))


def _bisected(cells: Mapping[int, Tree], keys: Sequence[int], index: Tree, first_look: Tree) -> Tree:
    """Halving keeps the nesting logarithmic. Only the first comparison needs to guard the index."""
    half = len(keys) // 2
    lower, upper = (
        cells[side[0]] if len(side) == 1 else _bisected(cells, side, index, index)
        for side in (keys[:half] or keys, keys[half:])
    )
    return ("if", ("lt", first_look, keys[half]), lower, upper)
