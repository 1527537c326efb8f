"""How the search and the offers share the effort: in proportion to the better plans that each has found.

The one that gains more is never held up, since on slow links the other may spend its share waiting.
"""

import math

from agentnet.protocols.private.plans import Method, Plans

_HEAD_START = 4  # gains that offers are credited with until their first dive ends
_FIRST_TURN = 5  # or until they have spent this many times what the search's first good plan took
_DEBT = 0.2  # with which the search starts, as its first steps are its longest and cannot be held up
_LEAST_SHARE = 0.1
_BURST = 0.2  # the effort that a method may be ahead of its share


class Sharing:
    def __init__(self, plans: Plans) -> None:
        self._plans = plans
        self._first_turn = math.inf
        self._spent: dict[Method, float] = {"search": 0.0, "offers": 0.0}
        self._allowed: dict[Method, float] = {"search": -_DEBT, "offers": _BURST}

    def allowances(self, spent: dict[Method, float]) -> dict[Method, float]:
        """Given what each has spent so far, how much it may have spent before it waits."""
        if self._plans.has_heeded_costs["search"]:
            self._first_turn = min(self._first_turn, _FIRST_TURN * spent["search"])
        if spent["offers"] > self._first_turn:
            self._plans.end_provision()
        weights = {method: 1 + gain for method, gain in self._plans.gains.items()}
        weights["offers"] += _HEAD_START * self._plans.is_provisional
        behind, ahead = sorted(weights, key=weights.__getitem__)
        share = max(weights[behind] / weights[ahead], _LEAST_SHARE)
        self._allowed[behind] += share * (spent[ahead] - self._spent[ahead])
        self._allowed = {
            ahead: spent[ahead] + _BURST,
            behind: min(self._allowed[behind], spent[behind] + _BURST),
        }
        self._spent = spent
        return {ahead: math.inf, behind: self._allowed[behind]}
