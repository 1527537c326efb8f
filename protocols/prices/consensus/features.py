"""The *features* of a variable that get prices: its value, or indicators of the classes that a part tells
apart.

A poor choice here weakens the bounds. It cannot make them wrong.
"""

from collections import defaultdict
from collections.abc import Generator, Hashable, Iterator, Sequence
from typing import Any

from agentnet.protocols.model.bounds import span_of
from agentnet.protocols.model.expression import Tree, Value, is_test, numbered, subtrees
from agentnet.protocols.model.problem import Domain, Problem
from agentnet.protocols.model.relations import Formula
from agentnet.protocols.prices.consensus.messages import Features

_MAX_CLASSES = 128
_MAX_VALUES = 1024  # of a domain that is sorted into classes
_MAX_WIDTH = 2**40
_TERMS_PER_SLICE = 100
# Under these operators only a number's size counts, not which number it is.
_MONOTONE = {"add", "sub", "neg", "min", "max", "lt", "le", "gt", "ge", "and", "or", "not", "if"}


class _Uses:
    """How some constraints or costs use one variable."""

    def __init__(self) -> None:
        self.tests: dict[Formula, None] = {}  # of it alone
        self.by_size = self.by_value = False

    def classes(self, domain: Domain) -> list[tuple[Value, ...]]:
        if len(domain) > _MAX_VALUES or not (self.tests or self.by_value):
            return []
        groups: dict[Hashable, list[Value]] = defaultdict(list)
        for value in domain:
            apart = self.by_value and len(domain) <= _MAX_CLASSES
            groups[value if apart else tuple(test.holds([value]) for test in self.tests)].append(value)
        return list(map(tuple, groups.values())) if 1 < len(groups) <= _MAX_CLASSES else []


def features_of(
    part: Problem, names: Sequence[str], costs: bool
) -> Generator[None, None, dict[str, Features]]:
    """The features of some variables. With costs, those of the cost functions as well."""
    ruled, costed = ({name: _Uses() for name in names} for _ in range(2))
    entries: list[tuple[Any, dict[str, _Uses]]] = [(constraint, ruled) for constraint in part.constraints]
    entries += [(cost, costed) for cost in part.costs if costs]
    terms = 0
    for (scope, function, *_), uses in entries:
        if not uses.keys().isdisjoint(scope):
            tree = function.tree if isinstance(function, Formula) else None
            _note(tree, [uses.get(name) or _Uses() for name in scope], uses is ruled)
            terms += len(scope)
            if terms > _TERMS_PER_SLICE:
                terms = 0
                yield
    features = {}
    for count, name in enumerate(names, 1):
        features[name] = _features(part.variables[name].domain, ruled[name], costed[name])
        if count % _TERMS_PER_SLICE == 0:
            yield
    return features


def _features(domain: Domain, ruled: _Uses, costed: _Uses) -> Features:
    classes = ruled.classes(domain)
    favoured = {value: at for at, values in enumerate(costed.classes(domain)) for value in values}
    if favoured and any(
        len({favoured[value] for value in values}) > 1 for values in classes or [tuple(domain)]
    ):
        # Classes that followed a cost function would give it away.
        classes = [(value,) for value in domain] if len(domain) <= _MAX_CLASSES else classes
        costed.by_size = True
    singletons = len(classes) == len(domain)
    # The one class that holds the most values needs no price: it is what the others are compared with.
    largest = sorted(classes, key=len, reverse=True)[:2]
    if len(classes) == 2 or (classes and len(largest[0]) > len(largest[1])):
        classes.remove(largest[0])
    sized = any(uses.by_size or uses.by_value or (uses.tests and not classes) for uses in (ruled, costed))
    span = span_of(domain) if sized and not singletons else None
    is_quantity = span and isinstance(span[0], int) and 0 < span[1] - span[0] < _MAX_WIDTH
    return Features(tuple(classes), span if is_quantity else None)


def _note(tree: Any, uses: Sequence[_Uses], is_constraint: bool) -> None:
    """Note how a tree uses its variables. With no tree, as for a table, every value counts."""
    if tree is None:
        for use in uses:
            use.by_value = True
    elif is_constraint and len(uses) > 1 and tree[0] == "eq":
        _note(("sub", *tree[1:]), uses, False)
    elif isinstance(tree, tuple):
        positions = set(_positions(tree))
        if tree[0] == "var":
            uses[tree[1]].by_size = True
        elif len(positions) == 1 and (is_constraint or is_test(tree)):
            uses[positions.pop()].tests[Formula(numbered(tree)[1])] = None
        elif tree[0] in _MONOTONE or (tree[0] == "mul" and sum(type(x) is tuple for x in tree[1:]) == 1):
            for operand in tree[1:]:
                _note(operand, uses, False)
        else:
            _note(None, [uses[position] for position in positions], False)


def _positions(tree: Tree) -> Iterator[int]:
    return (node[1] for node in subtrees(tree) if isinstance(node, tuple) and node[0] == "var")
