"""XCSP3's constraints on the order in which values appear in a list, or nodes in a cycle."""

from itertools import pairwise

from agentnet.formats.builder import integer, interval, state_machine
from agentnet.formats.xcsp3.arguments import Global, Trees, start_index
from agentnet.formats.xcsp3.notation import between
from agentnet.formats.xmltree import child, flag
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.expression import Value, joined
from agentnet.protocols.model.relations import Circuit

_WIDE = 4  # values for each node of a circuit, past which a search would waste its time on the others


def precedence(c: Global) -> Trees:
    """A value may only appear after the one before it has. With no <values>, that goes for all values."""
    terms = c.terms()
    values = c.integers("values") if c.has("values") else c.values(terms)
    c.afford(len(values) * len(terms) ** 2)
    for earlier, later in pairwise(values):
        for at, term in enumerate(terms):
            yield joined("or", [("ne", term, later), *[("eq", before, earlier) for before in terms[:at]]])
    if values and c.has("values") and flag(child(c.element, "values"), "covered", False):
        yield joined("or", [("eq", term, values[-1]) for term in terms])


def stretch(c: Global) -> Trees:
    """Each run of one value has a length in that value's range. A state is a value and its run so far."""
    names, values = c.notation.variables(c.text("list")), c.integers("values")
    words = c.notation.words(c.text("widths"))
    c.match("widths", words, values)
    if len(set(values)) != len(values):
        raise InputError("<values> in <stretch> lists a value twice")
    widths = [interval(word) or range(integer(word), integer(word) + 1) for word in words]
    patterns = set(c.notation.rows(c.text("patterns"), 2)) if c.has("patterns") else None
    c.notation.build.spend(len(values) ** 2 * len(names))
    moves: list[tuple[Value, Value, Value]] = [("start", value, f"{value} 1") for value in values]
    finals = ["start"]
    for value, allowed in zip(values, widths, strict=True):
        following = [v for v in values if v != value and (patterns is None or (value, v) in patterns)]
        for run in range(1, min(allowed.stop, len(names) + 1)):
            state = f"{value} {run}"
            if run + 1 < allowed.stop:
                moves.append((state, value, f"{value} {run + 1}"))
            if run in allowed:
                finals.append(state)
                moves += [(state, other, f"{other} 1") for other in following]
    c.notation.build.automaton(names, state_machine(moves, "start", finals))
    return iter(())


def circuit(c: Global) -> Trees:
    """Each node names its successor, and those that do not name themselves form one cycle."""
    names = c.notation.variables(c.text("list"))
    first = start_index(c.element.find("list")) or start_index(c.element)  # PyCSP3 puts it on <circuit>
    if not names or len(set(names)) < len(names):
        yield 0
        return
    # Implied, but the filters and the searches that check pairs can use it.
    yield ("all_different", *[("var", name) for name in names])
    for name in names:
        if isinstance(domain := c.domain(name), range) and len(domain) > _WIDE * len(names):
            yield between(("var", name), range(first, first + len(names)))
    c.notation.build.add(tuple(names), Circuit(first))
    if c.has("size"):
        on_cycle = [("ne", ("var", name), node) for node, name in enumerate(names, first)]
        yield ("eq", joined("add", on_cycle), c.one("size"))
