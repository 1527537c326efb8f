"""Expression trees as linear rows. A term is a variable, or any expression over integers alone."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from agentnet.protocols.errors import InputError
from agentnet.protocols.model.expression import Tree, Value, evaluator, joined, subtrees
from agentnet.protocols.model.reals import Linear, Real

_OPPOSITES = {"lt": "ge", "gt": "le", "ne": "eq", "le": "gt", "ge": "lt", "eq": "ne"}
_FIXES = {
    "lt": "write <= instead of <",
    "gt": "write >= instead of >",
    "ne": "!= has no meaning to a tolerance",
    "mul": "multiply it only by a number; to switch it off, write `on == 0 -> x == 0`",
    "or": "of the tests that `or` joins, only one may be on real variables; add a 0..1 variable for each",
    **dict.fromkeys(("abs", "min", "max"), "add a real variable, and a constraint for each side of it"),
}
# A sum: the factor of each term, whose leaves are `("var", x)`, and a constant.
LinearForm = tuple[dict[Tree, int], int]


def linear_form(left: Tree, right: Tree = 0) -> LinearForm:
    """Of `left - right`."""
    factors: dict[Tree, int] = {}
    constant = 0
    pending = [(right, -1), (left, 1)]
    while pending:
        tree, factor = pending.pop()
        match tree:
            case int():
                constant += factor * tree
            case ("add", *operands):
                pending += [(operand, factor) for operand in reversed(operands)]
            case ("sub", a, b):
                pending += [(b, -factor), (a, factor)]
            case ("neg", a):
                pending.append((a, -factor))
            case ("mul", int() as scale, a) | ("mul", a, int() as scale):
                pending.append((a, factor * scale))
            case _:
                factors[tree] = factors.get(tree, 0) + factor
    return {tree: factor for tree, factor in factors.items() if factor}, constant


class Sum(NamedTuple):
    terms: dict[Tree, int]
    constant: int


class Rule(NamedTuple):
    """Where the integer test `when` holds, the weighted terms add up to something from `low` to `high`."""

    terms: dict[Tree, int]
    low: float
    high: float
    when: Tree = 1

    def holds(self, values: Sequence[Value]) -> bool:
        try:
            if not evaluator(self.when)(values):
                return True
            terms = [evaluator(term)(values) for term in self.terms]
        except ArithmeticError:
            return False
        if float not in map(type, terms):
            return bool(self.low <= sum(map(int.__mul__, self.terms.values(), terms)) <= self.high)
        return Linear(tuple(self.terms.values()), self.low, self.high).holds(terms)


class Linearity:
    """Reads the trees of one scope. It raises InputError where a real variable is in no linear term."""

    def __init__(self, scope: Sequence[str], domains: Sequence[object]) -> None:
        self._reals: Mapping[int, tuple[str, Real]] = {
            at: (name, domain)
            for at, (name, domain) in enumerate(zip(scope, domains, strict=True))
            if isinstance(domain, Real)
        }

    def sum(self, tree: Tree) -> Sum:
        terms: dict[Tree, int] = {}
        constant, pending = 0, [(1, tree)]
        while pending:
            factor, node = pending.pop()
            match node:
                case int():
                    constant += factor * node
                case ("add", *operands):
                    pending += [(factor, operand) for operand in reversed(operands)]
                case ("sub", left, right):
                    pending += [(-factor, right), (factor, left)]
                case ("neg", operand):
                    pending.append((-factor, operand))
                case ("mul", *operands) if len(varying := list(filter(_varies, operands))) <= 1:
                    numbers = (evaluator(operand)(()) for operand in operands if not _varies(operand))
                    pending.append((factor * math.prod(numbers), varying[0] if varying else 1))
                case tuple() if node[0] != "var" and self._first_real(node):
                    raise self._refusal(node)
                case _:
                    terms[node] = terms.get(node, 0) + factor
        return Sum({term: factor for term, factor in terms.items() if factor}, constant)

    def rules(self, tree: Any, when: Tree = 1) -> list[Rule]:
        """They all hold just where the tree is true."""
        if not self._first_real(tree):
            return [Rule({("not", tree): 1}, 0, 0, when)]
        match tree:
            case ("and", *tests):
                return [rule for test in tests for rule in self.rules(test, when)]
            case ("or", *tests) if len(real := list(filter(self._first_real, tests))) == 1:
                others = joined("or", [test for test in tests if test is not real[0]])
                return self.rules(real[0], _both(when, ("not", others)))
            case ("if", test, then, otherwise) if not self._first_real(test):
                return self.rules(then, _both(when, test)) + self.rules(otherwise, _both(when, ("not", test)))
            case ("not", (name, left, right)) if name in _OPPOSITES:
                return self.rules((_OPPOSITES[name], left, right), when)
            case (name, left, right) if name in _OPPOSITES and (rule := self.comparison(tree)):
                if when != 1:
                    self._check_limits(rule)
                return [rule._replace(when=when)]
        raise self._refusal(tree)

    def comparison(self, tree: Any) -> Rule | None:
        """One comparison of numbers as a rule, if it is one."""
        match tree:
            case ("eq" | "le" | "ge" | "lt" | "gt" as name, left, right):
                is_strict = name in ("lt", "gt")
                if is_strict and self._first_real(tree, whole_too=False):
                    return None
                terms, constant = self.sum(("sub", left, right))
                low = -math.inf if name in ("le", "lt") else is_strict - constant
                return Rule(terms, low, math.inf if name in ("ge", "gt") else -is_strict - constant)
        return None

    def _check_limits(self, rule: Rule) -> None:
        """To be switched off, a row must know how far it can be missed."""
        for at, (name, domain) in self._reals.items():
            if weight := rule.terms.get(("var", at)):
                above, below = (rule.high, rule.low) if weight > 0 else (rule.low, rule.high)
                for side, limit, end in ("an upper", above, domain.high), ("a lower", below, domain.low):
                    if math.isfinite(limit) and not math.isfinite(end):
                        raise InputError(
                            f"{name} needs {side} limit in its domain, to stand after a condition"
                        )

    def _first_real(self, tree: Tree, whole_too: bool = True) -> str | None:
        for node in subtrees(tree) if self._reals else ():
            if isinstance(node, tuple) and node[0] == "var" and node[1] in self._reals:
                name, domain = self._reals[node[1]]
                if whole_too or not domain.whole:
                    return name
        return None

    def _refusal(self, tree: Any) -> InputError:
        real = self._first_real(tree, whole_too=False)
        kind = f"{real} is a real variable" if real else f"{self._first_real(tree)} has too wide a domain"
        fix = _FIXES.get(tree[0], "sums of it times numbers may be compared by ==, <= and >=")
        return InputError(f"{kind}, so it can stand only in linear terms; {fix}")


def _varies(tree: Tree) -> bool:
    return any(isinstance(node, tuple) and node[0] == "var" for node in subtrees(tree))


def _both(first: Tree, second: Tree) -> Tree:
    return second if first == 1 else ("and", first, second)
