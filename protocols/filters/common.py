"""What DisAC-4 and Dis-SAC share: dealing out the variables, and the frame of a worker and a scheduler."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from pydantic import Field

from agentnet.protocols.filters.binary import in_pairs, is_filtered, unary_relations
from agentnet.protocols.filters.broadcast import Broadcaster
from agentnet.protocols.filters.network import BinaryNetwork
from agentnet.protocols.filters.unary import trimmed
from agentnet.protocols.model.partition import seat_names
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.role import SCHEDULER, Message, Outbox, Parameters, Role, Seat, Verdict

_RUNS_PER_SEAT = 8


class Stop(NamedTuple):
    """From a worker: a domain is empty. To a worker: the job is over."""


class FilterParameters(Parameters):
    split: Literal["balanced", "lexicographic"] = Field(
        "balanced", description="divide the variables by their work, or into equal runs as the papers do"
    )


def filtered_part(problem: Problem) -> Problem:
    """The constraints that a filter reads, with no owners, and long ranges cut down to their bounds."""
    constraints = [
        c._replace(owner=None) if c.owner else c for c in in_pairs(problem.constraints) if is_filtered(c)
    ]
    part = problem.derive(constraints=constraints, costs=[], shares={})  # costs remove no value
    for name, relations in unary_relations(part).items():
        variable = part.variables[name]
        part.variables[name] = variable._replace(domain=trimmed(variable.domain, relations))
    return part


def with_responsibilities(part: Problem, work: Mapping[str, int], seats: int, split: str) -> Problem:
    """A copy in which each agent owns its responsibility set."""
    agents, count = seat_names(seats), len(part.variables)
    if split == "lexicographic":
        chosen = [index * seats // count for index in range(count)]
    else:
        chosen = _balanced([work.get(name, 0) + 1 for name in part.variables], seats)
    variables = zip(part.variables.values(), chosen, strict=True)
    owned = {v.name: v._replace(owner=agents[seat]) for v, seat in variables}
    return part.derive(variables=owned, agents=agents)


def _balanced(weights: list[int], seats: int) -> list[int]:
    """Short runs of variables, each for the seat with the least work so far.

    Neighbours in a file tend to share constraints, and so to be cheaper together. Several runs for each
    seat even out what the weights do not foresee.
    """
    run = sum(weights) / (seats * _RUNS_PER_SEAT)
    loads, chosen, seat, taken = [0] * seats, [], 0, 0
    for weight in weights:
        if taken + weight / 2 > run:
            seat, taken = loads.index(min(loads)), 0
        chosen.append(seat)
        loads[seat] += weight
        taken += weight
    return chosen


class FilterWorker(Role):
    """Keeps its network arc consistent, and hands over what its own variables lose."""

    label = "worker"

    def __init__(self, seat: Seat, counting: bool) -> None:
        # A seat with no variable builds nothing, and only takes part in termination.
        self.network = BinaryNetwork(seat.part if seat.own else Problem(), seat.own, counting)
        self.broadcaster = Broadcaster(seat.index, seat.count)
        self.stopped = False

    def work(self, out: Outbox) -> bool:
        if self.stopped:
            return False
        consistent = self.network.propagate()
        lost = self.network.take_lost()
        for name, values in lost:
            out.remove(name, values)
        if self.network.wiped_out:
            self.stopped = True
            out.send(SCHEDULER, Stop())
            return False
        return self.proceed([name for name, _ in lost], consistent, out)

    def proceed(self, shrunk: list[str], consistent: bool, out: Outbox) -> bool:
        """The rest of a slice in which these of its variables lost values. True while more remains."""
        raise NotImplementedError


class FilterScheduler(Role):
    """Speaks to all workers, and ends the job once."""

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self.terminated = False

    def broadcast(self, message: Message, out: Outbox) -> None:
        for worker in range(self.workers):
            out.send(worker, message)

    def terminate(self, message: Message, verdict: Verdict, out: Outbox) -> None:
        if not self.terminated:
            self.terminated = True
            self.broadcast(message, out)
            out.finish(verdict)
