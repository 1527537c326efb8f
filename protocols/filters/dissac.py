"""Dis-SAC, from Sakellariou and Vlahavas, "Distributed Singleton Consistency".

Every worker knows the whole problem, and runs the singleton tests of its responsibility set. It broadcasts
the values that fail: at once if it is eager, and if it is lazy when none of its tests fails any more.

Invariant: a worker's stamp counts the broadcasts that it has sent or treated, and it reports the stamp only
when idle. Its `netMsgSend` reaches the scheduler before its next `waiting`, so when every worker's last
stamp equals the scheduler's count, no broadcast is under way and none will follow.
"""

from typing import NamedTuple

from agentnet.protocols.filters.binary import check_memory, degrees
from agentnet.protocols.filters.common import (
    FilterParameters,
    FilterScheduler,
    FilterWorker,
    Stop,
    filtered_part,
    with_responsibilities,
)
from agentnet.protocols.filters.exchange import Exchange, Tables
from agentnet.protocols.filters.pairs import bundled
from agentnet.protocols.filters.singletons import SingletonTests
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.role import SCHEDULER, Algorithm, Message, Outbox, Plan, RoleId, Seat

_VALUE_BYTES = 200  # its vector in a batch, and its place in the list of tests


class DomainChanges(NamedTuple):
    removed: dict[str, int]  # for each variable, the mask of the values that failed their tests
    broadcasts: int = 1


class NetMsgSend(NamedTuple):
    """A worker has broadcast domain changes."""


class Waiting(NamedTuple):
    stamp: int


class End(NamedTuple):
    """The problem is singleton arc consistent."""


class Worker(FilterWorker):
    def __init__(self, seat: Seat, eager: bool) -> None:
        super().__init__(seat, counting=False)
        self.eager = eager
        if seat.own:
            builders = sorted(set(seat.owners.values()))
            self.network.exchange = Exchange(builders.index(seat.index), len(builders))
        self.tests = SingletonTests(self.network)
        self.stamp = 0
        self.reported_stamp = -1

    def receive(self, sender: RoleId, message: Message, out: Outbox) -> None:
        match message:
            case DomainChanges(removed, broadcasts):
                self.stamp += broadcasts
                self.broadcaster.pass_on(sender, removed, broadcasts)
                for name, values in removed.items():
                    self.network.remove(name, values)
            case Tables():
                if self.network.own:
                    self.network.exchange.receive(message)
                for neighbour in self.broadcaster.beyond(sender):
                    out.send(neighbour, message)
            case End() | Stop():
                self.stopped = True

    def proceed(self, shrunk: list[str], consistent: bool, out: Outbox) -> bool:
        for tables in self.network.exchange.take():
            for neighbour in self.broadcaster.neighbours:
                out.send(neighbour, tables)
        busy = not consistent or self.tests.advance()
        if self.tests.started:
            out.count("singleton_tests", self.tests.started)
            self.tests.started = 0
        announcing = self.tests.failed and self.broadcaster.neighbours and (self.eager or not busy)
        if announcing:
            # What arc consistency removes in their wake is not sent: every worker derives that itself.
            self.broadcaster.announce(self.tests.failed)
            self.tests.failed = {}
            self.stamp += 1
        for neighbour, removed, broadcasts in self.broadcaster.take():
            out.send(neighbour, DomainChanges(removed, broadcasts))
        if announcing:
            out.send(SCHEDULER, NetMsgSend())
        if not busy and self.reported_stamp != self.stamp:
            out.send(SCHEDULER, Waiting(self.stamp))
            self.reported_stamp = self.stamp
        return busy and not self.network.awaits_tables


class Scheduler(FilterScheduler):
    label = "scheduler"

    def __init__(self, workers: int) -> None:
        super().__init__(workers)
        self.message_counter = 0
        # A stamp may overtake the `netMsgSend` that it counts. The paper drops it, and then waits for ever.
        self.stamps = [-1] * workers

    def receive(self, sender: RoleId, message: Message, out: Outbox) -> None:
        match message:
            case NetMsgSend():
                self.message_counter += 1
            case Waiting(stamp):
                self.stamps[sender] = stamp
            case Stop():
                self.terminate(Stop(), "unsat", out)
        if all(stamp == self.message_counter for stamp in self.stamps):
            self.terminate(End(), "consistent", out)


def _deal(problem: Problem, seats: int, parameters: FilterParameters) -> Problem:
    part = filtered_part(problem)
    tests = {name: len(part.variables[name].domain) for name in degrees(part)}
    check_memory(part, _VALUE_BYTES * sum(tests.values()))
    part.constraints = bundled(part.constraints)  # or every worker would read them one by one
    return with_responsibilities(part, tests, seats, parameters.split)


def _algorithm(summary: str, eager: bool) -> Algorithm:
    return Algorithm(
        summary=summary,
        messages={
            "domainChanges": DomainChanges,
            "tables": Tables,
            "netMsgSend": NetMsgSend,
            "waiting": Waiting,
            "end": End,
            "stop": Stop,
        },
        roles=lambda seat: {seat.index: Worker(seat, eager)},
        plan=lambda outline, parameters: Plan(Scheduler(len(outline.agents))),
        parameters=FilterParameters,
        kind="filter",
        counters=("singleton_tests",),
        counts_checks=False,
        deal=_deal,
        replicated=True,
    )


ALGORITHMS = {
    "dissac-lazy": _algorithm(
        "Singleton arc consistency; a worker sends its removals when it runs out", False
    ),
    "dissac-eager": _algorithm("Singleton arc consistency; a worker sends its removals at once", True),
}
