"""The kinds of relation. A relation speaks of positions, so many constraints can share one."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

from agentnet.protocols.model.expression import Evaluator, Tree, Value, evaluator, subtrees
from agentnet.protocols.model.reals import Linear
from agentnet.protocols.model.schedules import Schedule

Row: TypeAlias = tuple[Value | None, ...]


@dataclass(frozen=True, eq=False)
class Table:
    """The allowed or the forbidden tuples. None in a row stands for any value.

    Tables compare by identity, as they are too large to hash on every look-up.
    """

    rows: tuple[Row, ...]
    allowed: bool = True

    @cached_property
    def _exact(self) -> frozenset[Row]:
        return frozenset(self.rows)

    @cached_property
    def starred(self) -> list[Row]:
        return [row for row in self.rows if None in row]

    def holds(self, values: Sequence[Value]) -> bool:
        listed = tuple(values) in self._exact or any(
            all(cell is None or cell == value for cell, value in zip(row, values, strict=True))
            for row in self.starred
        )
        return listed == self.allowed


@dataclass(frozen=True)
class Formula:
    """An expression: a constraint's must be true, and a cost's value is the cost."""

    tree: Tree

    @cached_property
    def _evaluate(self) -> Evaluator:
        return evaluator(self.tree)

    def value(self, values: Sequence[Value]) -> int:
        return round(self._evaluate(values))  # type: ignore[no-any-return]

    def holds(self, values: Sequence[Value]) -> bool:
        try:
            return bool(self._evaluate(values))
        except ArithmeticError:
            return False

    def __reduce__(self) -> tuple[type["Formula"], tuple[Tree]]:
        # Closures cannot be copied, and users copy problems and hand them to process pools.
        return Formula, (self.tree,)


@dataclass(frozen=True)
class AllDifferent:
    def holds(self, values: Sequence[Value]) -> bool:
        return len(set(values)) == len(values)


@dataclass(frozen=True)
class AllEqual:
    def holds(self, values: Sequence[Value]) -> bool:
        return len(set(values)) <= 1


@dataclass(frozen=True, eq=False)
class Automaton:
    """The values at the positions in `word` must lead from state 0 to a final state, by some path."""

    word: tuple[int, ...]
    transitions: tuple[tuple[int, Value, int], ...]
    finals: tuple[int, ...]

    @cached_property
    def successors(self) -> dict[tuple[int, Value], list[int]]:
        following: dict[tuple[int, Value], list[int]] = {}
        for state, value, target in self.transitions:
            following.setdefault((state, value), []).append(target)
        return following

    def holds(self, values: Sequence[Value]) -> bool:
        states = {0}
        for position in self.word:
            states = {to for state in states for to in self.successors.get((state, values[position]), ())}
        return not states.isdisjoint(self.finals)


@dataclass(frozen=True)
class Circuit:
    """Each position is a node, numbered from `first`, and its value is the node that follows it.

    The nodes that do not follow themselves form exactly one cycle.
    """

    first: int = 0

    def holds(self, values: Sequence[Value | None]) -> bool:
        """With None for the successors that are still open, this is false only if nothing can complete it."""
        nodes = range(self.first, self.first + len(values))
        known = {node: value for node, value in zip(nodes, values, strict=True) if value is not None}
        after = {node: value for node, value in known.items() if isinstance(value, int) and value in nodes}
        if len(set(after.values())) < len(known):
            return False
        moving = {node: value for node, value in after.items() if value != node}
        left = dict(moving)
        while left:
            (start, here), length = left.popitem(), 1
            while here in left:
                here, length = left.pop(here), length + 1
            if here == start:
                return length == len(moving)
        return len(known) < len(values)


@dataclass(frozen=True, eq=False)
class Pairwise:
    """Many binary constraints as one, which is far quicker to read. Only a filter is ever given it."""

    relations: "tuple[Relation, ...]"
    uses: bytes  # for each constraint, two positions and its relation's number

    USE = struct.Struct("<3I")

    def holds(self, values: Sequence[Value]) -> bool:
        uses = self.USE.iter_unpack(self.uses)
        return all(self.relations[at].holds((values[x], values[y])) for x, y, at in uses)

    def __len__(self) -> int:
        return len(self.uses) // self.USE.size


Relation: TypeAlias = (
    Table | Formula | AllDifferent | AllEqual | Automaton | Circuit | Pairwise | Linear | Schedule
)


def mentions_strings(relation: Relation) -> bool:
    if isinstance(relation, Table):
        return any(str in map(type, row) for row in relation.rows)
    return isinstance(relation, Formula | Schedule) and str in map(type, subtrees(relation.tree))
