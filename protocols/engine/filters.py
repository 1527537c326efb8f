"""Filters for tables, automata and circuits."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agentnet.protocols.engine.tables import row_masks, to_mask
from agentnet.protocols.engine.values import WIDE_DOMAIN, Filter, Masks, Meter, Values, unions
from agentnet.protocols.model.relations import Automaton, Circuit, Table

_ANY, _ABSENT = -2, -1
_MAX_ROW_BITS = 2**24


def numbered_rows(table: Table, scope: Sequence[Values]) -> NDArray[np.int64]:
    """The rows that fit the domains, with bit numbers for values."""
    columns = []
    for position, values in enumerate(scope):
        cells = [row[position] for row in table.rows]
        places = {cell: _ANY if cell is None else values.place(cell) for cell in set(cells)}
        columns.append([places[cell] for cell in cells])
    rows = np.array(columns, np.int64).T
    return np.compress((rows != _ABSENT).all(axis=1), rows, axis=0)


def table_filter(rows: NDArray[Any], scope: Sequence[Values], meter: Meter) -> Filter:
    """Keep the values of the allowed rows that are still possible, with one bit for each row."""
    widest = max(values.size for values in scope)
    if widest > WIDE_DOMAIN or len(rows) * widest > _MAX_ROW_BITS:
        return _scanning_filter(rows, scope, meter)
    holding = [
        row_masks((column == np.arange(values.size)[:, None]) | (column == _ANY))
        for column, values in zip(rows.T, scope, strict=True)
    ]
    possible = [unions(column, meter) for column in holding]

    def narrowed(masks: Masks) -> Masks | None:
        live = -1
        for column, mask in zip(possible, masks, strict=True):
            live &= column[mask]
        if not live:
            return None
        kept = []
        for by_value, mask in zip(holding, masks, strict=True):
            rest = mask
            while rest:
                top = rest.bit_length() - 1
                rest ^= 1 << top
                if not by_value[top] & live:
                    mask ^= 1 << top
            kept.append(mask)
        meter.effort += len(rows) >> 6
        return tuple(kept)

    return narrowed


def _scanning_filter(rows: NDArray[Any], scope: Sequence[Values], meter: Meter) -> Filter:
    """The same for wide domains, where a mask of rows for each value would not fit in memory."""

    def narrowed(masks: Masks) -> Masks | None:
        live = rows
        for position, (values, mask) in enumerate(zip(scope, masks, strict=True)):
            packed = np.frombuffer(mask.to_bytes(values.size // 8 + 1, "little"), np.uint8)
            column = live[:, position]
            live = live[(column == _ANY) | (packed[column >> 3] >> (column & 7) & 1 == 1)]
        meter.effort += len(rows) >> 3
        if not len(live):
            return None
        kept = []
        for column, values, mask in zip(live.T, scope, masks, strict=True):
            flags = np.zeros(values.size, np.bool_)
            flags[slice(None) if _ANY in column else column] = True
            kept.append(mask & to_mask(flags))
        return tuple(kept)

    return narrowed


def automaton_filter(automaton: Automaton, scope: Sequence[Values], meter: Meter) -> Filter:
    """Keep the values on some path from the start to a final state (Pesant's layered graph)."""
    moves: dict[Values, dict[int, list[tuple[int, int]]]] = {values: {} for values in scope}
    for values, leaving in moves.items():
        for state, value, target in automaton.transitions:
            if bit := values.bit(value):
                leaving.setdefault(state, []).append((bit, target))

    def narrowed(masks: Masks) -> Masks | None:
        states, layers = {0}, []
        for position in automaton.word:
            leaving, mask = moves[scope[position]], masks[position]
            layer = [(state, bit, to) for state in states for bit, to in leaving.get(state, ()) if bit & mask]
            layers.append(layer)
            states = {to for _, _, to in layer}
            meter.effort += len(layer)
        states.intersection_update(automaton.finals)
        if not states:
            return None
        kept = list(masks)
        for position, layer in zip(reversed(automaton.word), reversed(layers), strict=True):
            earlier, used = set(), 0
            for state, bit, to in layer:
                if to in states:
                    earlier.add(state)
                    used |= bit
            kept[position] &= used
            states = earlier
        return tuple(kept) if all(kept) else None

    return narrowed


def circuit_filter(circuit: Circuit, scope: Sequence[Values], meter: Meter) -> Filter:
    """Drop the successors that are taken, and those that would close the cycle too early."""
    nodes = range(circuit.first, circuit.first + len(scope))
    values_of = dict(zip(nodes, scope, strict=True))
    in_range = {values: sum(map(values.bit, nodes)) for values in scope}

    def narrowed(masks: Masks) -> Masks | None:
        kept = {node: mask & in_range[values_of[node]] for node, mask in zip(nodes, masks, strict=True)}
        fixed = {node: values_of[node].last(mask) for node, mask in kept.items() if mask.bit_count() == 1}
        if not (all(kept.values()) and circuit.holds(list(map(fixed.get, nodes)))):
            return None
        needed = {node for node, mask in kept.items() if not mask & values_of[node].bit(node)}
        before = {successor: node for node, successor in fixed.items()}
        taken = {values: sum(map(values.bit, before)) for values in in_range}
        meter.effort += 3 * len(nodes) + len(taken) * len(before) // 4
        for end in nodes:
            if end not in fixed:
                start, on_path = end, int(end in needed)
                while start in before:
                    start, on_path = before[start], on_path + 1
                kept[end] &= ~taken[values_of[end]]
                if start != end and on_path < len(needed):
                    kept[end] &= ~values_of[end].bit(start)
        after = tuple(kept.values())
        if not all(after):
            return None
        # The caller takes a filter's word for it once every variable has one value left.
        is_complete = len(fixed) < len(after) and all(mask.bit_count() == 1 for mask in after)
        return narrowed(after) if is_complete else after

    return narrowed
