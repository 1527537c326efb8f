"""A party in rescheduling. Each *lane* tries one move at a time, as changes to the plan that stands."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from agentnet.protocols.engine.solver import Assignment
from agentnet.protocols.model.expression import Value
from agentnet.protocols.private import tuning
from agentnet.protocols.private.moves.member import Member
from agentnet.protocols.private.moves.messages import Booked, Keep, Room, Turned, Turns, Weigh, Weighed
from agentnet.protocols.private.moves.rescheduling.planning import planned
from agentnet.protocols.private.moves.rescheduling.room import Host
from agentnet.protocols.private.moves.terms import Term, tasks_of, variables_of
from agentnet.protocols.tasks import Task


class ReschedulingMember(Member):
    def tasks(self) -> list[Task[None]]:
        seat = self.seat
        self._host = Host(seat.part, self.books.recognised)
        self._ends = [
            (seat.owners[name], Term(task.end).value)
            for task in tasks_of(self.books.recognised)
            for name in variables_of(task.start)
        ]
        self._values: Assignment = {}
        self._changes: list[Assignment] = [{} for _ in range(tuning.LANES)]
        return [*map(self._take_turns, range(tuning.LANES)), self._weigh()]

    def plan(self, key: int) -> Mapping[str, Value]:
        return self._values

    def _weigh(self) -> Task[None]:
        while True:
            lane = (yield from self.mail.order(Weigh)).source
            number, best = self.books.latest
            values = dict(best) if lane is None else self._values | self._changes[lane]
            ends: dict[int, int] = defaultdict(int)
            if is_valid := not self.seat.part.broken_by(values):
                for guest, end in self._ends:
                    ends[guest] = max(ends[guest], end(values))
            guests = tuple(sorted(ends, key=ends.__getitem__))
            self.mail.report(Weighed(self.books.share(values) if is_valid else None, number, guests))
            if (yield from self.mail.order(Keep)).is_kept:
                self._values = values

    def _take_turns(self, lane: int) -> Task[None]:
        mail, owners = self.mail, self.neighbours.owners
        while True:
            turns: Turns = yield from mail.order(Turns, lane)
            standing, changes, slices = self._values, dict[str, Value](), Counter[None]()
            for at, planner in enumerate(turns.seats):
                later = {name for seat in turns.seats[at + 1 :] for name in self._variables_of(seat)}
                if planner == self.seat.index:
                    rooms = list((yield from mail.gather(Room, self.neighbours.readers, lane)).values())
                    free = {*self.seat.own, *later}
                    fixed = {name: value for name, value in (standing | changes).items() if name not in free}
                    self.out.count("uncounted_checks")
                    changes |= yield from _counted(planned(self.seat, fixed, rooms, turns.seed), slices)
                    for reader, names in self.neighbours.readers.items():
                        mail.send(
                            reader, Booked(lane, {name: changes[name] for name in names if name in changes})
                        )
                elif planner in owners:
                    mail.send(
                        planner, Room(lane, *self._host.room(set(owners[planner]), standing | changes, later))
                    )
                    booked = (yield from mail.gather(Booked, [planner], lane))[planner].values
                    changes |= {name: booked[name] for name in owners[planner] if name in booked}
            self._changes[lane] = changes
            mail.report(Turned(lane, slices.total()))

    def _variables_of(self, seat: int) -> Sequence[str]:
        return self.seat.own if seat == self.seat.index else self.neighbours.owners.get(seat, ())


def _counted(thought: Task[Assignment], slices: Counter[None]) -> Task[Assignment]:
    try:
        while True:
            slices[next(thought)] += 1
            yield
    except StopIteration as stop:
        return stop.value  # type: ignore[no-any-return]
