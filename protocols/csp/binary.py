"""A problem as the filters see it: unary constraints, and one table for each constrained pair."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np

from protocols.csp import kernel
from protocols.csp.expression import Value
from protocols.csp.model import Constraint, Domain, Problem
from protocols.csp.relations import AllDifferent, AllEqual, Relation, Row, Table
from protocols.csp.tables import grid, vectorises
from protocols.errors import InputError

MEMORY_LIMIT = 4 << 30
_PAIR_BYTES = 300  # its arcs, and the Python objects that list it while tables are built
_CHUNK_CELLS = 1 << 16
_SLOW_CHUNK_CELLS = 1 << 11  # for a relation that is tested tuple by tuple

# A relation on a pair, and whether it takes the pair's variables the other way round.
Oriented: TypeAlias = tuple[Relation, bool]


def is_filtered(constraint: Constraint) -> bool:
    return len(constraint.scope) <= 2 or isinstance(constraint.relation, AllDifferent | AllEqual)


def unary_relations(problem: Problem) -> dict[str, list[Relation]]:
    found: dict[str, list[Relation]] = defaultdict(list)
    for scope, relation, _, _ in problem.constraints:
        if len(scope) == 1 and not isinstance(relation, AllDifferent | AllEqual):
            found[scope[0]].append(relation)
    return dict(found)


def degrees(problem: Problem) -> Counter[str]:
    """How many binary constraints each variable is in."""
    found = Counter(name for c in problem.constraints if len(c.scope) == 2 for name in c.scope)
    for constraint in problem.constraints:
        if len(constraint.scope) > 2:
            found.update(dict.fromkeys(constraint.scope, len(constraint.scope) - 1))
    return found


def check_memory(problem: Problem, state_bytes: int) -> None:
    """Refuse a problem whose tables, with this much besides, would pass the limit. No table is built."""
    joining = [constraint for constraint in problem.constraints if len(constraint.scope) > 1]
    pairs = sum(len(c.scope) * (len(c.scope) - 1) // 2 for c in joining)
    sizes = {name: len(variable.domain) for name, variable in problem.variables.items()}
    needed, largest = state_bytes + pairs * _PAIR_BYTES, max(sizes.values(), default=0)
    if needed + pairs * _table_bytes(largest, largest) <= MEMORY_LIMIT:
        return
    tables = {
        (relation, *pair)
        for scope, relation, _, _ in joining
        for pair in itertools.combinations(_at_most_twice(problem.domains(scope)), 2)
    }
    needed += sum(_table_bytes(len(rows), len(columns)) for _, rows, columns in tables)
    if needed > MEMORY_LIMIT:
        widest = (sorted(c.scope, key=lambda name: -sizes[name])[:2] for c in joining)
        x, y = max(widest, key=lambda pair: sizes[pair[0]] * sizes[pair[1]])
        raise InputError(
            f"filtering would need {needed / 2**30:,.1f} GiB, and the limit is {MEMORY_LIMIT >> 30} GiB. "
            f"Constrained pairs: {pairs:,}; the largest is {x!r} and {y!r}, with {sizes[x]:,} by "
            f"{sizes[y]:,} values. Narrow the domains, or search without a filter"
        )


def _at_most_twice(domains: Sequence[Domain]) -> list[Domain]:
    """Enough of the domains to form each distinct pair."""
    return [domain for domain, count in Counter(domains).items() for _ in range(min(count, 2))]


def _table_bytes(rows: int, columns: int) -> int:
    return rows * (columns // 8 + 12) + columns * (rows // 8 + 12)


def table_chunks(relations: Sequence[Oriented], rows: Domain, columns: Domain) -> Iterator[tuple[bytes, int]]:
    """The conjunction of the relations, some rows at a time, each with the microseconds it roughly takes."""
    quick = len(rows) * len(columns) > _SLOW_CHUNK_CELLS and all(
        isinstance(r, Table) or vectorises(r, (columns, rows) if swapped else (rows, columns))
        for r, swapped in relations
    )
    height = max((_CHUNK_CELLS if quick else _SLOW_CHUNK_CELLS) // len(columns), 1)
    pieces = [rows[top : top + height] for top in range(0, len(rows), height)]
    sources = [
        _listed(r, swapped, pieces, columns) if isinstance(r, Table) else _tested(r, swapped, pieces, columns)
        for r, swapped in relations
    ]
    for piece in pieces:
        layers: list[bytes] = []
        for source in sources:
            while not (layer := next(source)):
                yield b"", _CHUNK_CELLS // 8
            layers.append(layer)
        effort = len(layers) * (40 + len(piece) * len(columns) // (32 if quick else 2))
        if len(layers) > 1:
            layers = [np.logical_and.reduce([np.frombuffer(layer, np.bool_) for layer in layers]).tobytes()]
        yield layers[0], effort


def _tested(relation: Relation, swapped: bool, pieces: Sequence[Domain], columns: Domain) -> Iterator[bytes]:
    for piece in pieces:
        yield (grid(relation, (columns, piece)).T if swapped else grid(relation, (piece, columns))).tobytes()


def _listed(table: Table, swapped: bool, pieces: Sequence[Domain], columns: Domain) -> Iterator[bytes]:
    """The cells of each piece of the rows. Before them, empty pauses while a long table is sorted by row."""
    by_row: dict[Value | None, list[Row]] = defaultdict(list)
    for count, pair in enumerate(table.rows if len(pieces) > 1 else (), 1):
        by_row[pair[swapped]].append(pair)
        if count % _CHUNK_CELLS == 0:
            yield b""
    across = _places(columns)
    for piece in pieces:
        pairs = tuple(pair for value in (None, *piece) for pair in by_row[value]) if by_row else table.rows
        yield kernel.active.listed_cells(pairs, table.allowed, swapped, _places(piece), across)


def _places(domain: Domain) -> dict[Value, int]:
    return dict(zip(domain, itertools.count()))
