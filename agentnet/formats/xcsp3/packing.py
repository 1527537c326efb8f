"""XCSP3's packing and scheduling constraints."""

import re
from collections.abc import Callable
from itertools import combinations

from agentnet.formats.xcsp3.arguments import Global, Trees, plus, start_index
from agentnet.formats.xmltree import flag
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.expression import Tree, joined
from agentnet.protocols.model.schedules import Cumulative, NoOverlap, Task


def no_overlap(c: Global) -> Trees:
    """Each two boxes lie apart on some axis."""
    if any(c.text(tag).lstrip().startswith("(") for tag in ("origins", "lengths")):
        origins, lengths = c.notation.matrix(c.text("origins")), c.notation.matrix(c.text("lengths"))
        c.match("lengths", lengths[0], origins[0])
    else:
        origins, lengths = ([[term] for term in c.terms(tag)] for tag in ("origins", "lengths"))
    c.match("lengths", lengths, origins)
    ignored = flag(c.element, "zeroIgnored", True)
    if all(len(box) == 1 for box in (*origins, *lengths)):
        tasks = []
        for (start,), (length,) in zip(origins, lengths, strict=True):
            low, high = c.span(length)
            present = 1 if not (ignored and low <= 0 <= high) else 0 if low == high else ("ne", length, 0)
            tasks.append(Task(start, length, 1, present))
        yield NoOverlap(tuple(tasks)).tree
        return
    c.afford(5 * len(origins) ** 2)
    boxes = [list(zip(*box, strict=True)) for box in zip(origins, lengths, strict=True)]
    for a, b in combinations(boxes, 2):
        apart = [("le", plus(*p), q[0]) for pair in zip(a, b, strict=True) for p, q in (pair, pair[::-1])]
        flat = [("eq", size, 0) for _, size in a + b if ignored and (size == 0 or isinstance(size, tuple))]
        yield joined("or", apart + flat)


def cumulative(c: Global) -> Trees:
    """The load passes the condition at every moment, also when no task runs."""
    origins = c.terms("origins")
    lengths, heights, test = c.terms("lengths", origins), c.terms("heights", origins), c.condition()
    ends = [plus(*task) for task in zip(origins, lengths, strict=True)]
    if c.has("ends"):
        yield from (("eq", *pair) for pair in zip(ends, c.terms("ends", origins), strict=True))
    match test(0):
        case ("le" | "lt" as name, 0, limit) if origins and all(c.span(h)[0] >= 0 for h in heights):
            strict = limit - 1 if isinstance(limit, int) else ("sub", limit, 1)
            yield Cumulative(
                tuple(map(Task, origins, lengths, heights)), limit if name == "le" else strict
            ).tree
            return
    c.afford(10 * len(origins) ** 2)
    for now in origins + ends:  # the load changes at no other time
        tasks = zip(origins, ends, heights, strict=True)
        yield test(("add", *[("mul", h, ("le", start, now), ("lt", now, end)) for start, end, h in tasks]))


def bin_packing(c: Global) -> Trees:
    """One condition is for all used bins. A list of limits, loads or conditions has one for each bin."""
    items = c.terms()
    sizes = c.terms("sizes", items)
    given = [tag for tag in ("condition", "limits", "loads", "conditions") if c.has(tag)]
    if len(given) != 1:
        raise InputError("<binPacking> needs one of <condition>, <limits>, <loads> and <conditions>")

    def load(number: int) -> Tree:
        return joined("add", [("mul", k, ("eq", x, number)) for k, x in zip(sizes, items, strict=True)])

    if given == ["condition"]:
        test, bins = c.condition(), c.values(items)
        c.afford(5 * len(items) * len(bins))
        # A plain sum propagates best, and says the same where an empty bin is sure to pass.
        empty_passes = c.span(test(0)) == (1, 1)
        for number in bins:
            unused = [] if empty_passes else [("not", ("in", number, *items))]
            yield joined("or", [test(load(number)), *unused])
        return
    tests = _bin_tests(c, given[0])
    first = start_index(c.element.find("conditions"))
    c.afford(5 * len(items) * len(tests))
    yield from (test(load(number)) for number, test in enumerate(tests, first))


def _bin_tests(c: Global, tag: str) -> list[Callable[[Tree], Tree]]:
    if tag == "conditions":
        return [c.notation.condition(text) for text in re.split(r"(?<=\))\s*(?=\()", c.text(tag))]
    return [_compared("le" if tag == "limits" else "eq", limit) for limit in c.terms(tag)]


def _compared(operator: str, limit: Tree) -> Callable[[Tree], Tree]:
    return lambda term: (operator, term, limit)


def knapsack(c: Global) -> Trees:
    """The first condition, or the limit, is for the weights, and the last condition for the profits."""
    tests = [c.notation.condition(element.text) for element in c.element.findall("condition")]
    if c.has("limit"):
        written = c.text("limit")
        tests.insert(0, c.notation.condition(written) if "," in written else _compared("le", c.one("limit")))
    if len(tests) != 2:
        raise InputError("<knapsack> needs two conditions: one for the weights, and then one for the profits")
    for tag, test in zip(("weights", "profits"), tests, strict=True):
        yield test(joined("add", c.weighted(tag)))
