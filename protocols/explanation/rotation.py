"""Model rotation: one solution shows many constraints to be needed.

A *witness* is an assignment that breaks just one entry of the conflict, which is therefore needed. Changing a
variable so that this entry holds must break others. If it breaks just one, that makes a new witness.
"""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from random import Random
from typing import NamedTuple

from agentnet.protocols.engine.values import Slices, Values
from agentnet.protocols.explanation.candidates import Candidates, Entry
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.problem import Constraint

FIRST_MOVES = 8  # of a walk from witness to witness
_MOVES_EARNED = 4  # for each entry that it shows to be needed
_MAX_VALUES = 8  # that are tried for one variable
_MAX_VARIABLES = 32  # that are tried for one move
_SMALL_DOMAIN = 64
_TERMS_IN_A_SLICE = 5000


class Move(NamedTuple):
    name: str
    value: Value
    breaks: list[int]  # for each entry that it breaks: 0 if that is untried, else 1 plus the walk's visits


class Witness:
    """One holder's values in it."""

    def __init__(self, candidates: Candidates, values: Mapping[str, Value], rng: Random) -> None:
        self._candidates, self._rng = candidates, rng
        self.values = dict(values)
        self._on: dict[str, list[tuple[Entry, Constraint]]] = defaultdict(list)
        self._failing: list[tuple[Entry, Constraint]] = []
        for entry in candidates.entries():
            for constraint in map(candidates.part.constraints.__getitem__, entry):
                self._failing += [(entry, constraint)] * (not constraint.holds(values))
                for name in constraint.scope:
                    self._on[name].append((entry, constraint))
        self._visits: Counter[Entry] = Counter()
        self._untried = set(candidates.untried_entries())
        self._domains: dict[str, Values] = {}

    def breaks_one(self) -> bool:
        return len({entry for entry, _ in self._failing}) == 1

    def visit(self) -> int:
        """Note that the one broken entry is needed. Returns the moves that this earns."""
        (entry,) = {entry for entry, _ in self._failing}
        self._visits[entry] += 1
        if entry not in self._untried:
            return 0
        self._untried.remove(entry)
        self._candidates.need(entry)
        return _MOVES_EARNED

    def assign(self, name: str, value: Value) -> None:
        self.values[name] = value
        elsewhere = [pair for pair in self._failing if name not in pair[1].scope]
        self._failing = elsewhere + self._failing_with(name, value)

    def breaks(self, name: str, value: Value) -> list[int]:
        """As in a Move, for the first two entries."""
        entries = list(dict.fromkeys(entry for entry, _ in self._failing_with(name, value)))[:2]
        return [0 if entry in self._untried else 1 + self._visits[entry] for entry in entries]

    def moves(self) -> Slices[list[Move]]:
        """Changes of one variable that mend what is broken, and break at most one entry of this holder."""
        first, *others = (constraint.scope for _, constraint in self._failing)
        names = [name for name in first if all(name in scope for scope in others)]
        moves, terms = [], 0
        for name in self._rng.sample(names, min(len(names), _MAX_VARIABLES)):
            moves += [Move(name, value, self.breaks(name, value)) for value in self._mending(name)]
            terms += _MAX_VALUES * sum(len(constraint.scope) for _, constraint in self._on[name])
            if terms > _TERMS_IN_A_SLICE:
                terms = 0
                yield
        return [move for move in moves if len(move.breaks) < 2]

    def _failing_with(self, name: str, value: Value) -> list[tuple[Entry, Constraint]]:
        before, self.values[name] = self.values[name], value
        failing = [pair for pair in self._on[name] if not pair[1].holds(self.values)]
        self.values[name] = before
        return failing

    def _mending(self, name: str) -> list[Value]:
        """The nearest values at which the failing constraints hold. A wide domain is bisected."""
        if name not in self._domains:
            self._domains[name] = Values(self._candidates.part.variables[name].domain)
        domain, values = self._domains[name], self.values
        before = values[name]
        at = domain.place(before)

        def mends(place: int) -> bool:
            values[name] = domain.items[place]
            return all(constraint.holds(values) for _, constraint in self._failing)

        if domain.size <= _SMALL_DOMAIN:
            places = sorted(range(domain.size), key=lambda place: abs(place - at))[1:]
        else:
            sides = range(at + 1, domain.size), range(at - 1, -1, -1)
            places = [side[min(bisect_left(side, True, key=mends), len(side) - 1)] for side in sides if side]
        found = [domain.items[place] for place in places if mends(place)]
        values[name] = before
        return found[:_MAX_VALUES]


def rotate_alone(witness: Witness, allows: Callable[[Move], bool]) -> Slices[None]:
    """A walk by a holder that needs nobody's consent."""
    moves_left = FIRST_MOVES
    while moves_left and witness.breaks_one():
        moves_left += witness.visit() - 1
        moves = [move for move in (yield from witness.moves()) if move.breaks and allows(move)]
        if not moves:
            break
        name, value, _ = min(moves, key=lambda move: move.breaks)
        witness.assign(name, value)
        yield
