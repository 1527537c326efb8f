"""The methods as a portfolio: each gets effort in proportion to what it has gained in this job.

The *leader*, whose weight is highest, is never held up, since on slow links it spends its time waiting. The
others may spend their shares of what it spends.
"""

import math
from collections import defaultdict

from agentnet.protocols.private import tuning


class Portfolio:
    def __init__(self) -> None:
        self.spent: dict[str, float] = defaultdict(float)
        self._allowed: dict[str, float] = {}  # of the methods that are at work
        self._on_trial: set[str] = set()
        self._overdue: set[str] = set()
        self._gains: dict[str, float] = defaultdict(float)
        self._effort_at_gain = 0.0

    def open(self, method: str, on_trial: bool = False, debt: float = 0.0) -> None:
        """Start a method. One that is on trial has a fixed high weight until `end_trial`."""
        self._allowed.setdefault(method, self.spent[method] - debt)
        if on_trial:
            self._on_trial.add(method)

    def is_on_trial(self, method: str) -> bool:
        return method in self._on_trial

    def extend(self, method: str) -> None:
        """A long trial goes on at the leader's weight until `end_trial`, as the leader's gains may be
        trivial.
        """
        self._on_trial.discard(method)
        self._overdue.add(method)

    def end_trial(self, method: str) -> None:
        self._on_trial.discard(method)
        self._overdue.discard(method)

    def close(self, method: str) -> None:
        self.end_trial(method)
        self._allowed.pop(method, None)

    def gain(self, method: str, saving: float) -> None:
        """A saving counts by the square of the effort so far, since early ones are large and easy."""
        self._effort_at_gain = sum(self.spent.values())
        self._gains[method] += min(saving, 2**62) * self._effort_at_gain**2

    def weight(self, method: str) -> float:
        """While nothing is gained the weights grow equal, as any method may then be the one to help."""
        if method in self._on_trial:
            return tuning.TRIAL_WEIGHT
        if method in self._overdue:
            return max(map(self.weight, self._allowed.keys() - self._overdue), default=1.0)
        if not self._gains[method]:
            return 1.0
        freshness = self._effort_at_gain / sum(self.spent.values())
        return 1 + (tuning.GREATEST_WEIGHT - 1) * freshness * self._gains[method] / sum(self._gains.values())

    def is_gaining(self, method: str) -> bool:
        """Whether its gains are recent and large enough to keep over half of the greatest weight."""
        return 2 * self.weight(method) > tuning.GREATEST_WEIGHT

    def spend(self, method: str, effort: float) -> None:
        self.spent[method] += effort
        if effort and method == self._leader():
            for other, allowed in self._allowed.items():
                share = self.weight(other) / self.weight(method)
                self._allowed[other] = min(allowed + share * effort, self.spent[other] + tuning.BURST_EFFORT)
            self._allowed[method] = self.spent[method]

    def allowance(self, method: str) -> float:
        """How much it may have spent before it waits."""
        return math.inf if method == self._leader() else self._allowed.get(method, math.inf)

    def may_run(self, method: str) -> bool:
        return self.spent[method] <= self.allowance(method)

    def _leader(self) -> str | None:
        """Among equals it is not the search, whose steps are the least even."""
        return max(self._allowed, key=lambda method: (self.weight(method), method != "search"), default=None)
