"""Bounds that the constraints imply. They rule out no solution, whatever other parties ask of the model."""

import math
from collections import ChainMap, defaultdict
from collections.abc import Collection, Iterable, MutableMapping, Sequence
from typing import Any, TypeAlias

from agentnet.protocols.model.bounds import combine
from agentnet.protocols.model.expression import Tree

Box: TypeAlias = MutableMapping[str, tuple[int, int]]

_ROUNDS = 20  # rows in a cycle can move a bound by one in each round, almost for ever


def tighten(box: Box, names: Collection[str], tests: Sequence[Tree]) -> None:
    """Narrow the spans of these variables."""
    tests = [*tests, *_cases(tests)]
    for _ in range(_ROUNDS):
        before = [box[name] for name in names]
        for test in tests:
            box.update(_implied(test, box, names) or {})
        if before == [box[name] for name in names]:
            return
        tests.reverse()  # so that a chain of rows is followed in either direction


def _cases(tests: Iterable[Tree]) -> list[Tree]:
    """For a variable that enforces some tests when true and others when false, that either lot holds."""
    enforced: dict[Tree, list[Tree]] = defaultdict(list)
    for test in tests:
        match test:
            case ("or", excuse, consequence):
                enforced[excuse].append(consequence)
    return [
        ("or", ("and", *these), ("and", *enforced["not", excuse]))
        for excuse, these in enforced.items()
        if ("not", excuse) in enforced
    ]


def _implied(test: Any, box: Box, names: Collection[str]) -> Box | None:
    """The narrower spans where a test holds, or None if it cannot."""
    found: dict[str, tuple[int, int]] = {}
    view = ChainMap(found, box)
    match test:
        case ("eq" | "le" | "ge" as name, left, right):
            limits = -math.inf if name == "le" else 0, math.inf if name == "ge" else 0
            if not _narrow(("add", left, ("mul", -1, right)), *limits, view, names):
                return None
        case ("and", *parts):
            for part in parts:
                if (more := _implied(part, view, names)) is None:
                    return None
                found.update(more)
        case ("or", *parts):
            options = [each for part in parts if (each := _implied(part, box, names)) is not None]
            if not options:
                return None
            for name in options[0]:
                spans = [option.get(name, box[name]) for option in options]
                found[name] = min(low for low, _ in spans), max(high for _, high in spans)
    return found


def _narrow(tree: Any, low: Any, high: Any, box: Box, names: Collection[str]) -> bool:
    """Keep a term within limits. False if it cannot be."""
    least, most = _span(tree, box)
    low, high = max(low, least), min(high, most)
    if low > high or (low, high) == (least, most):
        return bool(low <= high)
    match tree:
        case ("var", name) if name in names:
            box[name] = low, high
        case ("add", *terms):
            spans = [_span(term, box) for term in terms]
            return all(
                _narrow(term, low - (most - b), high - (least - a), box, names)
                for term, (a, b) in zip(terms, spans, strict=True)
            )
        case ("mul", int() as factor, term):
            low, high = (low, high) if factor > 0 else (high, low)
            return _narrow(term, -(-low // factor), high // factor, box, names)
        case ("max", *terms):
            return all(_narrow(term, -math.inf, high, box, names) for term in terms)
    return True


def _span(tree: Any, box: Box) -> Any:
    if not isinstance(tree, tuple):
        return tree, tree
    return box[tree[1]] if tree[0] == "var" else combine(tree[0], [_span(each, box) for each in tree[1:]])
