"""A part whose plans come from a planner. What a plan costs is one more private variable of the part."""

from collections.abc import Callable, Generator, Mapping
from typing import NamedTuple, TypeAlias

from agentnet.protocols.model.costs import Cost
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.reals import LinearCost, Real


class Ask(NamedTuple):
    """A question to a `Planner`, about each variable of its part."""

    prices: Mapping[str, float]
    """What the party pays for each unit. It is paid if the price is negative."""
    bounds: Mapping[str, tuple[float, float]]
    """The least and the most that the variable may be. They are integers for an integer variable."""


class Offer(NamedTuple):
    """A `Planner`'s answer."""

    values: Mapping[str, Value]
    """A value for each variable that it was asked about."""
    cost: float = 0
    """What the plan costs the party itself, with no prices in it. A gain is negative."""
    proved: bool = False
    """Whether no plan within the bounds is cheaper, counting the prices."""


Asker: TypeAlias = Callable[[Ask], Generator[None, None, Offer | None]]


def cost_variable(party: str) -> str:
    return f"(the cost of {party}'s plan)"


def with_planned_cost(part: Problem) -> Problem:
    """So the cost is sealed, confirmed and added up like any other."""
    party, planned = part.agents[0], part.derive()
    planned.add_variable(cost_variable(party), Real(None, None), party)
    planned.costs.append(
        Cost((cost_variable(party),), LinearCost((1.0,), 0.0, planned.objective.decimals), party)
    )
    return planned
