"""A party in rescheduling. Moves run side by side, each on a *channel*, as changes to the current plan."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from agentnet.protocols.engine.solver import Assignment
from agentnet.protocols.model.expression import Value
from agentnet.protocols.private import tuning
from agentnet.protocols.private.moves.messages import (
    Booked,
    Evaluate,
    Evaluated,
    Keep,
    Limits,
    Replan,
    Replanned,
)
from agentnet.protocols.private.moves.participant import Participant
from agentnet.protocols.private.moves.rescheduling.limits import Holder
from agentnet.protocols.private.moves.rescheduling.planning import planned
from agentnet.protocols.private.moves.terms import Term, tasks_of, variables_of
from agentnet.protocols.tasks import Task


class ReschedulingParticipant(Participant):
    def tasks(self) -> list[Task[None]]:
        seat = self.seat
        self._holder = Holder(seat.part, self.state.recognised)
        self._ends = [
            (seat.owners[name], Term(task.end).value)
            for task in tasks_of(self.state.recognised)
            for name in variables_of(task.start)
        ]
        self._values: Assignment = {}
        self._changes: list[Assignment] = [{} for _ in range(tuning.CHANNELS)]
        return [*map(self._replan, range(tuning.CHANNELS)), self._evaluate()]

    def plan(self, key: int) -> Mapping[str, Value]:
        return self._values

    def _evaluate(self) -> Task[None]:
        while True:
            channel = (yield from self.mailbox.order(Evaluate)).source
            number, best = self.state.latest
            values = dict(best) if channel is None else self._values | self._changes[channel]
            ends: dict[int, int] = defaultdict(int)
            if is_valid := not self.seat.part.broken_by(values):
                for user, end in self._ends:
                    ends[user] = max(ends[user], end(values))
            users = tuple(sorted(ends, key=ends.__getitem__))
            self.mailbox.report(Evaluated(self.state.share(values) if is_valid else None, number, users))
            if (yield from self.mailbox.order(Keep)).is_kept:
                self._values = values

    def _replan(self, channel: int) -> Task[None]:
        mailbox, owners = self.mailbox, self.neighbours.owners
        while True:
            replan: Replan = yield from mailbox.order(Replan, channel)
            standing, changes, slices = self._values, dict[str, Value](), Counter[None]()
            for at, planner in enumerate(replan.seats):
                later = {name for seat in replan.seats[at + 1 :] for name in self._variables_of(seat)}
                if planner == self.seat.index:
                    all_limits = list(
                        (yield from mailbox.gather(Limits, self.neighbours.readers, channel)).values()
                    )
                    free = {*self.seat.own, *later}
                    fixed = {name: value for name, value in (standing | changes).items() if name not in free}
                    self.out.count("uncounted_checks")
                    changes |= yield from _counted(planned(self.seat, fixed, all_limits, replan.seed), slices)
                    for reader, names in self.neighbours.readers.items():
                        mailbox.send(
                            reader,
                            Booked(channel, {name: changes[name] for name in names if name in changes}),
                        )
                elif planner in owners:
                    mailbox.send(
                        planner,
                        Limits(
                            channel, *self._holder.limits_for(set(owners[planner]), standing | changes, later)
                        ),
                    )
                    booked = (yield from mailbox.gather(Booked, [planner], channel))[planner].values
                    changes |= {name: booked[name] for name in owners[planner] if name in booked}
            self._changes[channel] = changes
            mailbox.report(Replanned(channel, slices.total()))

    def _variables_of(self, seat: int) -> Sequence[str]:
        return self.seat.own if seat == self.seat.index else self.neighbours.owners.get(seat, ())


def _counted(task: Task[Assignment], slices: Counter[None]) -> Task[Assignment]:
    try:
        while True:
            slices[next(task)] += 1
            yield
    except StopIteration as stop:
        return stop.value  # type: ignore[no-any-return]
