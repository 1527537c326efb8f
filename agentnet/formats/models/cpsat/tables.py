"""CP-SAT's tables and automata."""

from typing import Any

from agentnet.formats.models.cpsat.context import Context, negation
from agentnet.protocols.model.expression import joined
from agentnet.protocols.model.limits import MAX_TABLE_CELLS, within
from agentnet.protocols.model.problem import tabled
from agentnet.protocols.model.relations import Automaton, Table
from agentnet.protocols.model.validate import tree_size


def table(c: Context, given: Any) -> None:
    terms = c.sums(given)
    if not terms:
        return
    within(len(given.values), MAX_TABLE_CELLS, "cells in a table")
    rows: list[tuple[Any, ...]] = list(zip(*[iter(given.values)] * len(terms), strict=True))
    for at, term in enumerate(terms):
        if not term.terms:
            rows = [row for row in rows if row[at] == term.constant]
    columns = [at for at, term in enumerate(terms) if term.terms]
    names = [name for at in columns if (name := c.plain(terms[at]))]
    if names and len(names) == len(columns) and not c.enforcement:
        rows = [tuple(row[at] for at in columns) for row in rows]
        c.draft.add(*tabled(names, Table(tuple(rows), not given.negated))[:2])
        return
    trees = {at: terms[at].tree for at in columns}
    listed = joined("or", [joined("and", [("eq", x, row[at]) for at, x in trees.items()]) for row in rows])
    tree_size(listed)
    c.require(negation(listed) if given.negated else listed)


def automaton(c: Context, given: Any) -> None:
    terms, start, finals = c.sums(given), given.starting_state, list(given.final_states)
    moves = list(zip(given.transition_tail, given.transition_label, given.transition_head, strict=True))
    if not terms or not moves:
        c.require(int(not terms and start in finals))
        return
    letters = sorted(set(given.transition_label))
    if c.enforcement:  # where it is not enforced, it reads a word of a new letter, which it accepts
        letters.append(letters[-1] + 1)
        moves += [(start, letters[-1], "idle"), ("idle", letters[-1], "idle")]
        finals.append("idle")
    names = []
    for at, term in enumerate(terms):
        if c.enforcement or not (name := c.plain(term)):
            name = c.helper(f"letter{at}", tuple(letters))
            c.require(("eq", ("var", name), term.tree))
        if c.enforcement:
            c.require(("ne", ("var", name), letters[-1]))
            c.otherwise(("eq", ("var", name), letters[-1]))
        names.append(name)
    places = {name: at for at, name in enumerate(dict.fromkeys(names))}
    states = {start: 0}
    moves = [(states.setdefault(a, len(states)), x, states.setdefault(b, len(states))) for a, x, b in moves]
    accepting = tuple(states[state] for state in finals if state in states)
    c.draft.add(places, Automaton(tuple(map(places.__getitem__, names)), tuple(moves), accepting))
