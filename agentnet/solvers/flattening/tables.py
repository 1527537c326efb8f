"""Tables as clauses. CP-SAT 9.15 can call a solvable model infeasible when it compresses its own tables."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from agentnet.protocols.model.costs import CostTable
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.relations import Automaton, Row, Table
from agentnet.solvers.flattening.encoding import FEW_VALUES, Encoding
from agentnet.solvers.flattening.model import FALSE, OVER, TRUE, UNDER, Linear, as_linear, total

_CELLS_PER_STEP = 20
_MAX_JOINT_TUPLES = 150  # a cost table of this size gets a literal for each tuple


def add_table(model: Encoding, table: Table, scope: Sequence[str]) -> Iterator[None]:
    """Post a table, a row to a step."""
    if len(scope) == 2 and not table.starred:
        yield from _add_pairs(model, table, scope)
    elif not table.allowed:
        for row in table.rows:
            model.add_clause([~cell for cell in _cells(model, scope, row)])
            yield
    elif table.starred:
        yield from _add_starred(model, table, scope)
    else:
        yield from _choose_row(model, table.rows, scope, {})


def add_automaton(model: Encoding, automaton: Automaton, scope: Sequence[str]) -> Iterator[None]:
    """Post an automaton as a path through its unrolled states, as CP-SAT's own must be deterministic."""
    effects: dict[Value, dict[tuple[int, int], None]] = defaultdict(dict)
    for state, value, target in automaton.transitions:
        effects[value][state, target] = None
        yield
    alike: dict[frozenset[tuple[int, int]], list[Value]] = defaultdict(list)  # these share their moves
    for value, moves_of_value in effects.items():
        alike[frozenset(moves_of_value)].append(value)
    letters = list(alike.values())
    transitions: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for letter, values in enumerate(letters):
        for state, target in effects[values[0]]:
            transitions[state].append((letter, target))
    entering: dict[int, list[int]] = {0: [TRUE]}
    for position in automaton.word:
        leaving: dict[int, list[int]] = {state: [] for state in entering}
        reached: dict[int, list[int]] = defaultdict(list)
        reading: dict[int, list[int]] = defaultdict(list)
        is_read = [model.among(scope[position], values) for values in letters]
        for state in entering:
            for letter, target in transitions[state]:
                if is_read[letter] != FALSE:
                    move = model.new_literal()
                    for moves in leaving[state], reached[target], reading[letter]:
                        moves.append(move)
                yield
        for state, moves in entering.items():
            model.add_one_of([~model.one_of(moves), *leaving[state]])
        for letter, moves in reading.items():
            model.add_one_of([~is_read[letter], *moves])
        entering = reached
    model.add_clause([move for state in automaton.finals for move in entering.get(state, ())])


def table_cost(model: Encoding, table: CostTable, scope: Sequence[str], into: list[Linear]) -> Iterator[None]:
    """Add sums to a list whose total is at least a table's cost, and can equal it."""
    domains = [model.domains[name] for name in scope]
    if len(scope) > 1 and math.prod(map(len, domains)) <= min(_MAX_JOINT_TUPLES, 4 * len(table.rows)):
        chosen: dict[Row, int] = {}
        yield from _choose_row(model, list(itertools.product(*domains)), scope, chosen)
        costs = {literal: table.value(row) for row, literal in chosen.items()}  # type: ignore[arg-type]
        into.append({literal: cost for literal, cost in costs.items() if cost})
        return
    groups: dict[tuple[Row, int], list[Value]] = defaultdict(list)
    for row, cost in table.rows:
        if cost != table.default:
            groups[row[:-1], cost - table.default].append(row[-1])  # type: ignore[arg-type]
    into.append({TRUE: table.default})
    for (start, extra), lasts in groups.items():
        if start:
            cells = [*_cells(model, scope, start), model.among(scope[-1], lasts)]
            listed = as_linear(model.all_of(cells, OVER if extra > 0 else UNDER))
        else:
            listed = model.count_among(scope[0], lasts)
        into.append(total([(extra, listed)]))
        yield


def _cells(model: Encoding, scope: Sequence[str], row: Row) -> list[int]:
    return [model.equals(name, cell) for name, cell in zip(scope, row, strict=False) if cell is not None]


def _add_pairs(model: Encoding, table: Table, scope: Sequence[str]) -> Iterator[None]:
    """Each value of one variable needs one of its partners in the other, or rules them all out."""
    near, far = sorted((0, 1), key=lambda position: len(model.domains[scope[position]]))
    # A wide variable gets ranges of values, and no literal for each.
    wide = len(model.domains[scope[near]]) <= FEW_VALUES < len(model.domains[scope[far]]) // 4
    for x, y in [(near, far), (far, near)] if table.allowed and not wide else [(near, far)]:
        partners: dict[Any, dict[Any, None]] = defaultdict(dict)
        for count, row in enumerate(table.rows):
            partners[row[x]][row[y]] = None
            if count % _CELLS_PER_STEP == 0:
                yield
        if table.allowed:
            model.narrow(scope[x], tuple(partners))
        for value, others in partners.items():
            literal = model.equals(scope[x], value)
            listed = [model.among(scope[y], others)] if wide else [model.equals(scope[y], v) for v in others]
            if table.allowed:
                model.add_clause([~literal, *listed])
            else:
                model.add_none_of(listed, literal)
            yield from itertools.repeat(None, 1 + len(others) // _CELLS_PER_STEP)


def _choose_row(
    model: Encoding, rows: Sequence[Row], scope: Sequence[str], chosen: dict[Row, int]
) -> Iterator[None]:
    """Give each row a literal. A value's literal is the sum of its rows', which is the tightest form."""
    supports: dict[tuple[int, int], list[int]] = defaultdict(list)
    for row in rows:
        if row not in chosen and FALSE not in (cells := _cells(model, scope, row)):
            chosen[row] = model.new_literal()
            for cell in enumerate(cells):
                supports[cell].append(chosen[row])
        yield
    model.add_one_of(list(chosen.values()))
    for (_, value), literals in supports.items():
        model.add_one_of([~value, *literals])
        yield


def _add_starred(model: Encoding, table: Table, scope: Sequence[str]) -> Iterator[None]:
    chosen = []
    supports: dict[tuple[int, Value | None], list[int]] = defaultdict(list)
    for row in table.rows:
        chosen.append(model.all_of(_cells(model, scope, row), UNDER))
        for cell in enumerate(row):
            supports[cell].append(chosen[-1])
        yield
    model.add_clause(chosen)
    for (position, value), literals in supports.items():
        if value is not None and (position, None) not in supports:
            model.add_clause([~model.equals(scope[position], value), *literals])
            yield
