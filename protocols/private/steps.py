"""The coordinator's view of the parties: their last statuses, the decisions in force, and one step at a time.

A step ends when every party has handled as many messages as it is known to have been sent, which proves that
none is under way (Mattern's vector counters, "Algorithms for Distributed Termination Detection").
"""

from collections.abc import Generator, Iterable, Mapping, Sequence
from itertools import count, islice
from typing import NamedTuple, TypeAlias, TypeVar

from agentnet.protocols.engine.tables import indices
from agentnet.protocols.private import tuning
from agentnet.protocols.private.messages import SATISFIED, Order, Share, Status, Step
from agentnet.protocols.private.scores import Score, score_of
from agentnet.protocols.role import Goal, Outbox

_HARD_CONFLICT_WEIGHT = tuning.CONFLICTS_BEFORE_PRICES // tuning.HARD_PARTS_BEFORE_PRICES

T = TypeVar("T")
Waiting: TypeAlias = Generator[None, None, T]  # yields while a step is under way


class Decided(NamedTuple):
    """All that the coordinator knows of a decision."""

    seat: int
    rank: int
    serial: int


class Steps:
    def __init__(self, seats: int, out: Outbox, reserved: int = 0) -> None:
        self.seats, self.out, self.reserved = range(seats), out, reserved
        self.statuses = [Status(0, (), 0, (), None, 0, 0)] * seats
        self.decisions: dict[int, Decided] = {}  # by level, the oldest first
        self.neighbours = [set[int]() for _ in self.seats]  # as far as their messages have shown
        self.fingerprints: dict[int, bytes] = {}
        self.conflicts: list[int] = []
        self.statuses_read = self.weighted_conflicts = self.serial = 0
        self.effort = 0.0
        self.last_order: Order = "propagate"
        self._number = self._checkpoint = 0
        self._saved: dict[int, Decided] = {}
        self._touched: set[int] = set()  # since the checkpoint
        self._depends_on = [0] * seats
        self._unhandled: dict[int, int] = {}
        self._lent: dict[int, tuple[int, ...]] = {}

    @property
    def quiet(self) -> bool:
        return not self._unhandled

    @property
    def busy(self) -> list[int]:
        """The seats that the step is waiting for."""
        return sorted(self._unhandled)

    @property
    def solved(self) -> bool:
        return not self.conflicts and all(status.priority == SATISFIED for status in self.statuses)

    @property
    def levels(self) -> int:
        return sum(1 << level for level in self.decisions)

    def note(self, seat: int, status: Status) -> None:
        self.statuses[seat] = status
        self._depends_on[seat] ^= status.dependence
        self.statuses_read += 1
        self.effort += tuning.STATUS_EFFORT + tuning.SLICE_EFFORT * status.slices
        if status.fingerprint:
            self.fingerprints[seat] = status.fingerprint
        self._touched.add(seat)
        self.neighbours[seat].update(status.sent_to, status.open_neighbours)
        self._expect(seat, -status.handled)
        for told in status.sent_to:
            self._expect(told, 1)
        for level, rank in zip(self._lent.get(seat, ()), status.ranks, strict=False):
            self.serial += 1
            self.decisions[level] = Decided(seat, rank, self.serial)
        if status.conflict is not None:
            self.conflicts.append(status.conflict)
            self.weighted_conflicts += _HARD_CONFLICT_WEIGHT if status.hard_solves else 1

    def _expect(self, seat: int, messages: int) -> None:
        if balance := self._unhandled.pop(seat, 0) + messages:
            self._unhandled[seat] = balance

    def order(
        self,
        order: Order,
        seats: Iterable[int],
        number: int = 0,
        levels: int = 0,
        retract: int = 0,
        refuted: Mapping[int, int] = {},
        restore: bool = False,
        epoch: bytes = b"",
    ) -> Waiting[None]:
        """One step: each of the seats gets the order, and so many levels. `refuted` maps levels to labels."""
        self._number, self.last_order = self._number + 1, order
        is_wide = retract.bit_count() > tuning.LEVELS_IN_A_HEADER
        header = (self._number, None if is_wide else retract, self._checkpoint, restore)
        self._lent = self._lend(list(seats), levels)
        steps = {seat: Step(header, order, number, lent, (), epoch) for seat, lent in self._lent.items()}
        for seat in self.seats if retract else ():
            if (own := self._depends_on[seat] & retract) or is_wide:
                step = steps.setdefault(seat, Step(header, "propagate"))
                steps[seat] = step._replace(retracted=own) if is_wide else step
        for level, label in refuted.items():
            step = steps[seat := self.decisions[level].seat]
            steps[seat] = step._replace(refuted=(*step.refuted, (level, label)))
        for level in indices(retract & ~self.reserved):
            del self.decisions[level]
        self.conflicts = [label for label in self.conflicts if not (restore or label & retract)]
        for seat, step in steps.items():
            self._expect(seat, 1)
            self.out.send(seat, step)
        while not self.quiet:
            yield

    def _lend(self, seats: Sequence[int], levels: int) -> dict[int, tuple[int, ...]]:
        """They are dealt out in turn. Most seats use only their first few, so labels stay short."""
        numbers = count(self.reserved.bit_length())
        unused = (level for level in numbers if level not in self.decisions and level not in self._saved)
        free = tuple(islice(unused, levels * len(seats)))
        return {seat: free[at :: len(seats)] for at, seat in enumerate(seats)}

    def bound_conflict(self, score: Score, goal: Goal, root_bounds: Sequence[Share] = ()) -> int | None:
        """The label of the parties' lower bounds, if they allow no score below this one.

        `root_bounds` depend on no decision. They replace the bounds that the proof can spare, to shorten the
        label.
        """
        leasts = [status.lower_bound for status in self.statuses]
        if score_of(leasts, goal) < score:
            return None
        label = 0
        for seat in sorted(self.seats, key=lambda seat: -self.statuses[seat].bound_label):
            if why := self.statuses[seat].bound_label & ~label:
                spared = [*leasts[:seat], root_bounds[seat], *leasts[seat + 1 :]] if root_bounds else None
                if spared and score_of(spared, goal) >= score:
                    leasts = spared
                else:
                    label |= why
        return label

    def checkpoint(self) -> None:
        """Each party saves its state when it next hears of a step."""
        self._checkpoint += 1
        self._saved, self._touched = dict(self.decisions), set()

    def restore(self) -> Waiting[None]:
        self.decisions = dict(self._saved)
        touched, self._touched = sorted(self._touched), set()
        return self.order("propagate", touched, restore=True)
