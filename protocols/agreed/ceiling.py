"""The rule of `no-loser`: a party's costs add up to no more than at its baseline."""

import math
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction

from agentnet.protocols.model.constraints import Constraint, formula
from agentnet.protocols.model.costs import Cost, CostTable
from agentnet.protocols.model.expression import Tree, joined, numbered, substitute
from agentnet.protocols.model.label import Label
from agentnet.protocols.model.linearity import Linearity
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.reals import Linear, LinearCost, Real


class Ceiling(Label):
    """The constraint's label, by which a party that has only a planner finds the limit."""

    __slots__ = ("most",)
    most: int


def ceiling_of(part: Problem) -> int | None:
    return next((c.label.most for c in part.constraints if isinstance(c.label, Ceiling)), None)


def with_ceiling(part: Problem, owner: str, most: int) -> Problem:
    """A copy with one more constraint, unless no variable bears on its costs."""
    factors: dict[Tree, Fraction] = defaultdict(Fraction)
    for cost in part.costs:
        for term, factor in _terms(cost):
            factors[term] += factor
    room = most - factors.pop(1, Fraction())
    terms = {term: factor for term, factor in factors.items() if factor}
    scope = numbered(("add", *terms))[0]
    if not scope:
        return part
    label = Ceiling("its cost is at most that of its baseline")
    label.most = most
    has_reals = any(isinstance(domain, Real) for domain in part.domains(scope))
    if has_reals:  # each cost was rounded, and the baseline's own plan must still fit
        room += Fraction(len(part.costs), 2)
    if has_reals and list(terms) == [("var", name) for name in scope]:
        unit = 10**part.objective.decimals
        row = Linear(tuple(float(factor / unit) for factor in terms.values()), -math.inf, float(room / unit))
        ceiling = Constraint(scope, row, owner, label)
    else:
        # The smallest whole numbers that say the same. A sum of integers can round its limit down.
        numbers = [*terms.values(), *[room] * has_reals]
        scale = Fraction(
            math.lcm(*(n.denominator for n in numbers)), math.gcd(*(n.numerator for n in numbers))
        )
        total = ("add", *(("mul", int(factor * scale), term) for term, factor in terms.items()))
        ceiling = formula(("le", total, math.floor(room * scale)), owner, label)
    return part.derive(constraints=[*part.constraints, ceiling])


def _terms(cost: Cost) -> Iterator[tuple[Tree, Fraction | int]]:
    """The cost as a weighted sum, in which the term 1 has the constant."""
    function, variables = cost.function, [("var", name) for name in cost.scope]
    if isinstance(function, CostTable):
        yield 1, function.default
        for row, amount in function.rows:
            tests = [("eq", variable, value) for variable, value in zip(variables, row, strict=True)]
            yield joined("and", list(tests)), amount - function.default
    elif isinstance(function, LinearCost):
        terms: list[Tree] = [1, *variables]
        for term, number in zip(terms, (function.constant, *function.coefficients), strict=True):
            yield term, Fraction(f"{number:.15g}") * 10**function.decimals
    else:
        weighted, constant = Linearity((), ()).sum(substitute(function.tree, variables.__getitem__))
        yield 1, constant
        yield from weighted.items()
