"""CP-SAT's Boolean and arithmetic constraints."""

from collections.abc import Sequence
from typing import Any

from agentnet.formats.models.cpsat.context import Context, any_of
from agentnet.protocols.model.expression import Tree, joined, pair_tests
from agentnet.protocols.model.relations import AllDifferent


def bool_or(c: Context, given: Any) -> None:
    c.require(any_of(map(c.literal, given.literals)))


def bool_and(c: Context, given: Any) -> None:
    c.require(*map(c.literal, given.literals))


def at_most_one(c: Context, given: Any) -> None:
    c.require(("le", joined("add", [*map(c.literal, given.literals)]), 1))


def exactly_one(c: Context, given: Any) -> None:
    c.require(("eq", joined("add", [*map(c.literal, given.literals)]), 1))


def bool_xor(c: Context, given: Any) -> None:
    c.require(("xor", *map(c.literal, given.literals)) if given.literals else 0)


def linear(c: Context, given: Any) -> None:
    c.require_within(c.sum(given), given.domain)


def int_div(c: Context, given: Any) -> None:
    _function(c, given, "div")


def int_mod(c: Context, given: Any) -> None:
    _function(c, given, "mod")


def int_prod(c: Context, given: Any) -> None:
    _function(c, given, "mul") if given.exprs else c.require(("eq", c.sum(given.target).tree, 1))


def lin_max(c: Context, given: Any) -> None:
    _function(c, given, "max") if given.exprs else c.require(0)


def _function(c: Context, given: Any, operator: str) -> None:
    c.require(("eq", c.sum(given.target).tree, (operator, *(term.tree for term in c.sums(given)))))


def all_diff(c: Context, given: Any) -> None:
    terms = c.sums(given)
    names = {name: None for name in map(c.plain, terms) if name}
    if len(names) == len(terms) > 1 and not c.enforcement:
        c.draft.add(names, AllDifferent())
    else:
        c.afford_pairs(len(terms))
        c.require(*pair_tests("all_different", [term.tree for term in terms]))


def element(c: Context, given: Any) -> None:
    if given.exprs:
        index, target = c.sum(given.linear_index), c.sum(given.linear_target)
    else:
        index, target = c.variable(given.index), c.variable(given.target)
    cells = [term.tree for term in c.sums(given)]
    c.require_within(index, [0, len(cells) - 1])
    c.require(("eq", target.tree, _chosen(cells, index.tree, 0)) if cells else 0)


def _chosen(cells: Sequence[Tree], index: Tree, first: int) -> Tree:
    """Halving keeps the nesting logarithmic."""
    if not (half := len(cells) // 2):
        return cells[0]
    lower, upper = _chosen(cells[:half], index, first), _chosen(cells[half:], index, first + half)
    return ("if", ("lt", index, first + half), lower, upper)


def inverse(c: Context, given: Any) -> None:
    direct, back = ([c.variable(x) for x in side] for side in (given.f_direct, given.f_inverse))
    c.afford_pairs(len(direct) + len(back))
    for terms, others in ((direct, back), (back, direct)):
        for term in terms:
            c.require_within(term, [0, len(others) - 1])
    for i, x in enumerate(direct):
        c.require(*(("eq", ("eq", x.tree, j), ("eq", y.tree, i)) for j, y in enumerate(back)))
