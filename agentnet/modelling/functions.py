"""Functions of expressions. Each takes its terms one by one, or in lists, generators, arrays or columns."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

from agentnet.modelling.expressions import (
    Expression,
    Operand,
    Term,
    TreeBuilder,
    compose,
    condition_of,
    conditions_of,
    flattened,
    is_collection,
    joined,
    limits_of,
    term_of,
    terms_of,
)
from agentnet.modelling.operators import ModellingError
from agentnet.modelling.truths import doubt_plain
from agentnet.protocols.model.decimals import as_fraction
from agentnet.protocols.model.validate import shown

Operands: TypeAlias = "Operand | Iterable[Any]"


def sum(*terms: Operands) -> Expression:
    """The total of the terms. Unlike Python's `sum`, it takes in every cell of an array with several axes."""
    items = list(flattened(terms))
    doubt_plain(items)
    return joined("add", map(term_of, items))


def min(*terms: Operands) -> Expression:
    """The least of the terms."""
    return _extremum("min", terms)


def max(*terms: Operands) -> Expression:
    """The greatest of the terms."""
    return _extremum("max", terms)


def any(*conditions: Operands) -> Expression:
    """The condition that at least one of the conditions holds."""
    return joined("or", conditions_of(conditions))


def all(*conditions: Operands) -> Expression:
    """The condition that every one of the conditions holds."""
    return joined("and", conditions_of(conditions))


def count(terms: Iterable[Any], value: "Operand | None" = None) -> Expression:
    """How many of the terms equal the value or, with no value, how many of the conditions hold."""
    if value is None:
        return joined("add", conditions_of(terms))
    wanted = term_of(value)
    return joined("add", (compose("eq", [term, wanted]) for term in terms_of(terms)))


def if_else(condition: Operand, then: Operand, otherwise: Operand) -> Expression[Any]:
    """The value of `then` where the condition holds, and of `otherwise` elsewhere."""
    doubt_plain([condition])
    return compose("if", [condition_of(condition), term_of(then), term_of(otherwise)])


def element(options: Sequence[Term], index: Expression[Any]) -> Expression[Any]:
    """The option that an index points at, counting from 0."""
    if not options:
        raise ModellingError(f"{shown(index)} cannot point into an empty array")

    def among(low: int, high: int) -> Term:
        # Halving keeps the tree shallow, however many options there are.
        if high - low == 1:
            return options[low]
        middle = (low + high) // 2
        return compose("if", [index < middle, among(low, middle), among(middle, high)])

    last = len(options) - 1
    chosen = among(0, last + 1) if last else compose("if", [index == 0, options[0], options[0]])
    assert isinstance(chosen, Expression)
    limits = limits_of(index)
    if limits is not None and isinstance(limits[0], str):
        raise ModellingError(f"an index is a number, but {shown(index)} is a string")
    if as_fraction(TreeBuilder().tree(index))[1] > 1:
        raise ModellingError(f"an index is a whole number, but {shown(index)} may not be: write // to divide")
    if limits is None or limits[0] < 0 or limits[1] > last or index.guard is not None:
        inside = index.is_in(range(last + 1))
        chosen.guard = inside if chosen.guard is None else inside & chosen.guard
    return chosen


def _extremum(operator: str, given: Sequence[object]) -> Expression:
    if not (terms := terms_of(given)):
        raise ModellingError(f"agentnet.{operator} needs at least one term")
    # A list may happen to hold one term. By itself, as in max(a + b), one is a slip that gets a warning.
    return joined(operator, terms) if is_collection(given[0]) else compose(operator, terms)
