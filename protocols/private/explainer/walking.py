"""Model rotation among parties. The one whose constraint the witness breaks makes the next move.

Invariant: it hears from all who name the variable that was last changed before it moves. So those whom it
asks have the witness's present values.
"""

from collections import defaultdict
from random import Random

from agentnet.protocols.engine.values import Slices
from agentnet.protocols.explanation.rotation import Move, Witness
from agentnet.protocols.model.expression import Value
from agentnet.protocols.private.explainer.messages import Probe, Probed, Rotate, Rotated, explainer_of
from agentnet.protocols.private.messages import coordinator_of
from agentnet.protocols.private.party import Party
from agentnet.protocols.role import Outbox, Seat


class Walker:
    def __init__(self, seat: Seat, party: Party, rng: Random) -> None:
        self._seat, self._party, self._rng = seat, party, rng
        self._walk = self._moves_left = 0
        self._probes: dict[int, Probe] = {}  # that are unanswered
        self._breaks: dict[tuple[str, Value], list[tuple[int, int]]] = {}  # each number with its seat

    def handle(self, sender: int, message: Rotate | Probe | Probed, out: Outbox) -> Slices[None]:
        if isinstance(message, Probed):
            for name, values in self._probes.pop(sender).values.items():
                for value, breaks in zip(values, message.breaks[name], strict=True):
                    self._breaks[name, value] += [(number, sender) for number in breaks]
            if not self._probes:
                yield from self._go_on(self._move(out), out)
            return
        if message.walk != self._walk:
            self._walk = message.walk
            self._witness = Witness(self._party.candidates, self._party.local_values, self._rng)
        for change in message.changed.items():
            self._witness.assign(*change)
        if isinstance(message, Rotate):
            self._moves_left = message.moves_left
            yield from self._go_on(message.changed, out)
            return
        answers = {}
        for name, values in message.values.items():
            answers[name] = tuple(tuple(self._witness.breaks(name, value)) for value in values)
        out.send(explainer_of(self._seat, sender), Probed(answers))

    def _go_on(self, changed: dict[str, Value] | None, out: Outbox) -> Slices[None]:
        """Move until it must wait for its neighbours. With None for the last change, the turn is over."""
        while changed is not None:
            if self._witness.breaks_one():
                self._moves_left += self._witness.visit() - 1
            if not (self._witness.breaks_one() and self._moves_left):
                out.send(coordinator_of(self._seat), Rotated())
                return
            moves = yield from self._witness.moves()
            private = [move for move in moves if move.name not in self._seat.shared and move.breaks == [0]]
            self._ask(private[:1] or moves, changed, out)
            changed = None if self._probes else self._move(out)
            yield

    def _ask(self, moves: list[Move], changed: dict[str, Value], out: Outbox) -> None:
        own = self._seat.index
        probes: dict[int, Probe] = defaultdict(lambda: Probe(self._walk, {}, {}))
        for name, value in changed.items():
            for other in self._others(name):
                probes[other].changed[name] = value
        self._breaks = {(name, value): [(number, own) for number in breaks] for name, value, breaks in moves}
        for name, value in self._breaks:
            for other in self._others(name):
                probes[other].values[name] = *probes[other].values.get(name, ()), value
        self._probes = dict(probes)
        for other, probe in probes.items():
            out.send(explainer_of(self._seat, other), probe)

    def _move(self, out: Outbox) -> dict[str, Value] | None:
        """Break the least visited entry. Returns the change if that is its own."""
        single = {move: breaks[0] for move, breaks in self._breaks.items() if len(breaks) == 1}
        if not single:
            out.send(coordinator_of(self._seat), Rotated())
            return None
        (name, value), (_, holder) = min(single.items(), key=lambda item: item[1][0])
        self._witness.assign(name, value)
        if holder == self._seat.index:
            return {name: value}
        out.send(explainer_of(self._seat, holder), Rotate(self._walk, self._moves_left, {name: value}))
        return None

    def _others(self, name: str) -> list[int]:
        return [other for other in self._seat.shared.get(name, ()) if other != self._seat.index]
