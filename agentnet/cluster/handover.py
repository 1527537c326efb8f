"""Solutions, bounds and conflicts on their way from a host's roles to the registry, in batches."""

from collections.abc import Mapping

from agentnet.protocols.model.expression import Value
from agentnet.wire.control import Blame, Gains, Score, Stuck, Values


class Handover:
    """Collects what roles hand over, for the host's next report. On a whole problem it travels in clear."""

    def __init__(self, to_beat: Score | None = None) -> None:
        self.to_beat = to_beat  # the incumbent's score
        self.has_proposed = False
        self.refuted: set[int] = set()  # the seats whose parts cannot hold, whatever the others do
        # These two are not urgent, so they wait for a report that is due anyway.
        self.minds_costs = False
        self.stuck: Stuck | None = None
        self._blind: list[int] = []
        self._proposals: list[tuple[int, int, Values | None, bytes]] = []
        self._found: list[tuple[int, Score, bytes]] = []
        self._bound: int | None = None
        self._conflicts: dict[int, Blame] = {}

    @property
    def waiting(self) -> int:
        """How many things there are to take."""
        return len(self._proposals) + len(self._found) + len(self._conflicts) + (self._bound is not None)

    def propose(self, seat: int, number: int, values: Mapping[str, Value]) -> None:
        self.has_proposed = True
        self._proposals.append((seat, number, *self._values_to_send(values)))

    def found(self, number: int, score: Score, blind: bool) -> None:
        if self.to_beat is None or score < self.to_beat:
            self._found.append((number, *self._score_to_send(score)))
            self._blind += [number] * blind

    def bound(self, total: int) -> None:
        self._bound = total if self._bound is None else max(self._bound, total)

    def conflict(self, seat: int, positions: tuple[int, ...], minimal: bool) -> None:
        alone = seat in self.refuted
        share = self._positions_to_send(positions)
        self._conflicts[seat] = Blame(share, alone or bool(positions), minimal, alone)

    def take(self) -> Gains:
        gains = Gains(
            *(tuple(self._proposals), tuple(self._found), self._bound, tuple(self._conflicts.items())),
            *(tuple(self._blind), self.minds_costs, self.stuck),
        )
        self._blind, self.minds_costs, self.stuck = [], False, None
        self._proposals, self._found, self._bound, self._conflicts = [], [], None, {}
        return gains

    def _values_to_send(self, values: Mapping[str, Value]) -> tuple[Values | None, bytes]:
        return dict(values), b""

    def _score_to_send(self, score: Score) -> tuple[Score, bytes]:
        return score, b""

    def _positions_to_send(self, positions: tuple[int, ...]) -> tuple[int, ...] | bytes:
        return positions
