"""What a plan means to one party, in money."""

from collections import Counter
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

from agentnet.protocols.agreed.settlement import as_number
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.label import as_label
from agentnet.protocols.model.problem import Problem

UNNAMED = "other"


class Account(NamedTuple):
    """Its costs are whole numbers, as a problem counts them, and its payment is a number of steps."""

    cost: int
    baseline_cost: int
    payment: int

    def keys(self, decimals: int, step: Fraction) -> dict[str, int | float]:
        """As a result has them."""
        cost, baseline_cost = (Fraction(amount, 10**decimals) for amount in self[:2])
        amounts = {"cost": cost, "baseline_cost": baseline_cost, "payment": self.payment * step}
        amounts["gain"] = baseline_cost - cost + amounts["payment"]
        return {key: as_number(amount) for key, amount in amounts.items()}


def costs_by_name(part: Problem, values: Mapping[str, Value]) -> dict[str, int | float]:
    totals: Counter[str] = Counter()
    for cost in part.costs:
        totals[as_label(cost.label).name or UNNAMED] += cost.value(values)
    return {name: part.objective.reported(total) for name, total in totals.items()}
