"""A party's share of a solution's score, and the score that the shares make."""

from collections.abc import Mapping, Sequence

from agentnet.protocols.model.costs import Cost, CostTable, total_span
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.private.messages import Share
from agentnet.protocols.role import Goal

Score = tuple[int, ...]


class LocalObjective:
    """One number to minimise within a part: a changed variable outweighs all of its costs."""

    def __init__(self, part: Problem, previous: Mapping[str, Value]) -> None:
        self._floor, most = total_span(part.costs, part.variables) if previous else (0, -1)
        self.change = most - self._floor + 1
        self.costs = [*part.costs, *change_costs(part, previous, self.change)]

    def share(self, value: int) -> Share:
        """The order of shares is that of their values."""
        if not self.change:
            return 0, value
        changes, rest = divmod(value - self._floor, self.change)
        return changes, rest + self._floor


def change_costs(part: Problem, previous: Mapping[str, Value], weight: int) -> list[Cost]:
    return [
        Cost((name,), CostTable((((value,), 0),) * (value in part.variables[name].domain), weight))
        for name, value in previous.items()
    ]


def score_of(shares: Sequence[Share], goal: Goal) -> Score:
    """Of lower bounds on the shares, this is a lower bound on the score."""
    changes, costs = zip(*shares, strict=True)
    return (sum(changes),) * goal.previous + (max(costs),) * goal.fair + (sum(costs),) * goal.costs


def saving(old: Score | None, new: Score) -> int:
    """In the first number that differs. A first plan saves 1."""
    return next((before - after for before, after in zip(old or (), new, strict=False) if before != after), 1)
