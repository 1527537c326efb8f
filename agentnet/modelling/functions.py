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
    flattened,
    joined,
    limits_of,
    term_of,
    terms_of,
)
from agentnet.modelling.operators import ModellingError
from agentnet.protocols.model.decimals import as_fraction
from agentnet.protocols.model.validate import shown

Operands: TypeAlias = "Operand | Iterable[Any]"


def sum(*terms: Operands) -> Expression:
    """The total of the terms. Unlike Python's `sum`, it takes in every cell of an array with several axes."""
    return joined("add", terms_of(terms))


def min(*terms: Operands) -> Expression:
    """The least of the terms."""
    return _extremum("min", terms_of(terms))


def max(*terms: Operands) -> Expression:
    """The greatest of the terms."""
    return _extremum("max", terms_of(terms))


def any(*conditions: Operands) -> Expression:
    """The condition that at least one of the conditions holds."""
    return joined("or", map(condition_of, flattened(conditions)))


def all(*conditions: Operands) -> Expression:
    """The condition that every one of the conditions holds."""
    return joined("and", map(condition_of, flattened(conditions)))


def count(terms: Iterable[Any], value: "Operand | None" = None) -> Expression:
    """How many of the terms equal the value or, with no value, how many of the conditions hold."""
    if value is None:
        return joined("add", map(condition_of, flattened(terms)))
    wanted = term_of(value)
    return joined("add", (compose("eq", [term, wanted]) for term in terms_of(terms)))


def if_else(condition: Operand, then: Operand, otherwise: Operand) -> Expression[Any]:
    """The value of `then` where the condition holds, and of `otherwise` elsewhere."""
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


def _extremum(operator: str, terms: Sequence[Term]) -> Expression:
    if not terms:
        raise ModellingError(f"agentnet.{operator} needs at least one term")
    return compose(operator, terms)
