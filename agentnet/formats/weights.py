"""Costs as other tools write them: decimal or infinite numbers, alone, in tables and in expressions."""

import math
from dataclasses import dataclass

from agentnet.protocols.model.decimals import Weight, constant, leaf
from agentnet.protocols.model.expression import Tree, is_test, joined
from agentnet.protocols.model.relations import Row


@dataclass(frozen=True, eq=False)
class WeightTable:
    """A weight for each listed tuple, and one for all others."""

    listed: dict[Row, Weight]
    default: Weight


def negated(tree: Tree) -> Tree:
    """Minus the tree, with the sign taken down to its numbers wherever it can be."""
    if (number := constant(tree)) is not None:
        return leaf(-number)
    match tree:
        case ("neg", operand):
            return operand  # type: ignore[no-any-return]
        case ("if", test, then, otherwise):
            return ("if", test, negated(then), negated(otherwise))
        case ("add", *operands):
            return ("add", *map(negated, operands))
        case ("sub", left, right):
            return ("add", negated(left), right)
        case ("mul", left, right) if constant(left) is not None:
            return ("mul", negated(left), right)
        case ("mul", left, right) if constant(right) is not None:
            return ("mul", left, negated(right))
    return ("neg", tree)


def summands(tree: Tree) -> list[Tree]:
    """The terms of a sum, through brackets, subtractions and constant factors."""
    match tree:
        case ("add", *operands):
            return [term for operand in operands for term in summands(operand)]
        case ("sub", left, right):
            return [*summands(left), *map(negated, summands(right))]
        case ("neg", operand):
            return list(map(negated, summands(operand)))
        case ("mul", factor, other) if constant(factor) is not None:
            terms = summands(other)
            return terms if factor == 1 else [("mul", factor, term) for term in terms]
        case ("mul", other, factor) if constant(factor) is not None:
            return summands(("mul", factor, other))
    return [tree]


def outcomes(tree: Tree) -> list[Weight]:
    """The numbers that a cost function chooses between, as in `5 if x == y else 0` and `5 * (x == y)`."""
    found: list[Weight] = []
    for term in summands(tree):
        number = constant(term)
        found += (
            [n for branch in _branches(term)[1:] for n in outcomes(branch)] if number is None else [number]
        )
    return found


def _branches(term: Tree) -> tuple[Tree, ...]:
    """The test and the two results of a choice; nothing for any other term."""
    match term:
        case ("if", test, then, otherwise):
            return test, then, otherwise
        case ("mul", factor, test) if constant(factor) is not None and is_test(test):
            return test, factor, 0
    return ()


def split(tree: Tree, forbidding: Weight) -> tuple[Tree, Tree]:
    """The test that none of a cost function's `outcomes` is forbidding, and the cost where that holds."""
    tests, costs = [], []
    for term in summands(tree):
        allowed, cost = _split_term(term, forbidding)
        if allowed != 1:
            tests.append(allowed)
        if cost != 0:
            costs.append(cost)
    numbers = [number for number in map(constant, costs) if number is not None]
    # Beside terms that vary, a finite number is an offset, which they may cancel.
    if math.inf in numbers or (len(numbers) == len(costs) and sum(numbers) >= forbidding):
        return 0, 0
    return joined("and", tests), joined("add", costs)


def _split_term(term: Tree, forbidding: Weight) -> tuple[Tree, Tree]:
    match term, _branches(term):
        case ("mul", 0, _), _:
            return 1, 0
        case _, (test, then, otherwise):
            (if_true, when_true), (if_false, when_false) = (split(b, forbidding) for b in (then, otherwise))
            allowed = _choice(test, if_true, if_false)
            if if_true == 0 or if_false == 0:
                return allowed, when_false if if_true == 0 else when_true
            unchanged = allowed == 1 and when_true != when_false
            return allowed, term if unchanged else _choice(test, when_true, when_false)
    return 1, term


def _choice(test: Tree, then: Tree, otherwise: Tree) -> Tree:
    match test, then, otherwise:
        case _ if then == otherwise:
            return then
        case _, 1, 0 if is_test(test):
            return test
        case ("eq", left, right), 0, 1:
            return ("ne", left, right)
    return ("if", test, then, otherwise)
