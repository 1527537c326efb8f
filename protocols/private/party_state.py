"""What a party's roles in the search, the offers and the moves share: its costs, and its best plan."""

from agentnet.protocols.engine.solver import Assignment
from agentnet.protocols.model.costs import total_span
from agentnet.protocols.model.problem import Constraint, Problem
from agentnet.protocols.private.messages import Share
from agentnet.protocols.private.scores import LocalObjective, change_costs
from agentnet.protocols.role import Outbox, Seat


class PartyState:
    def __init__(self, seat: Seat, has_own_solver: bool) -> None:
        self._seat, self.has_own_solver = seat, has_own_solver
        self.local_objective = LocalObjective(seat.part, seat.previous)
        self.recognised: list[Constraint] = []  # its constraints, with the schedules among them found
        # The plan that the job starts from has the number 1.
        self.latest: tuple[int, Assignment] = (1, dict(seat.incumbent.values)) if seat.incumbent else (0, {})

    def cost_bits(self) -> int:
        """The order of magnitude of its costs' range, which weights a change to an earlier plan."""
        least, most = (
            total_span(self._seat.part.costs, self._seat.part.variables)
            if self._seat.goal.previous
            else (0, 0)
        )
        return (most - least).bit_length()

    def priced_part(self, change: int) -> Problem:
        part = self._seat.part
        return part.derive(costs=[*part.costs, *change_costs(part, self._seat.previous, change)])

    def share(self, values: Assignment) -> Share:
        return self.local_objective.share(sum(cost.value(values) for cost in self.local_objective.costs))

    def adopt(self, number: int, values: Assignment, out: Outbox) -> None:
        if number > self.latest[0]:
            self.latest = number, values
        out.propose(number, {name: values[name] for name in self._seat.own})
