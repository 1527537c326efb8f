"""One question of a chaos run, and what the central solvers say of it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from random import Random
from typing import Any

from agentnet.chaos import oracle
from agentnet.chaos.linear import LinearModel
from agentnet.chaos.oracle import Assignment
from agentnet.protocols.model.problem import Problem

_PLANS_TO_CHOOSE_FROM = 30


@dataclass(frozen=True)
class Case:
    """A problem, and the keywords of `solve` that say what is wanted of it.

    With real variables, the answer is judged by the `model` that the problem was written from.
    """

    description: str
    problem: Problem
    agents: int
    keywords: dict[str, Any]
    model: LinearModel | None = None

    def describe(self) -> str:
        return ", ".join([self.description, *(f"{key}={v}" for key, v in self.keywords.items() if v)])

    @property
    def terms(self) -> Mapping[str, Any]:
        """Those of its agreement, if it has one."""
        return self.keywords.get("agreement") or {}

    @property
    def parties(self) -> list[str]:
        """In the order of their seats."""
        if not self.terms:
            return self.problem.agents
        return sorted(self.terms["parties"], key=lambda party: (party != self.terms["host"], party))

    @property
    def is_secure(self) -> bool:
        return bool(self.keywords.get("secure") or self.terms.get("secure"))

    @property
    def anneals(self) -> bool:
        return bool(self.keywords.get("params", {}).get("search") == "annealing")

    @cached_property
    def best(self) -> tuple[float, ...] | None:
        """The lowest score of a plan, or None if there is no plan."""
        if self.model:
            least = self.model.under(self.ceilings).best()
            return None if least is None else (least,)
        return oracle.best_score(self.problem, *self._goal, self.ceilings)

    @property
    def is_borderline(self) -> bool:
        """Whether it has plans only by grace of the tolerance, so that neither verdict can be proved."""
        return bool(self.model and self.best is None and self.model.loosened().best() is not None)

    @cached_property
    def baseline_costs(self) -> Mapping[str, float]:
        """Once every shared variable is fixed, the cheapest plan of all is the cheapest for each party."""
        values = self.terms["baseline"]
        if self.model:
            return self.costs(min(self.model.fixed(values).plans(), key=lambda found: found[0])[1])
        points = {name: self.problem.variables[name]._replace(domain=(v,)) for name, v in values.items()}
        fixed = self.problem.derive(variables=self.problem.variables | points)
        return self.costs(oracle.best_solution(fixed) or {})

    @property
    def ceilings(self) -> Mapping[str, float]:
        return self.baseline_costs if self.terms.get("settle") == "no-loser" else {}

    def holds(self, plan: Assignment) -> bool:
        if self.model:
            return plan.keys() == self.model.columns.keys() and self.model.cost(plan) is not None
        return not self.problem.broken_by(plan)

    def score(self, plan: Assignment) -> tuple[float, ...]:
        if self.model:
            return (math.fsum(self.costs(plan).values()),)
        return oracle.score(self.problem, plan, *self._goal)

    def costs(self, plan: Assignment) -> Mapping[str, float]:
        """What each party bears."""
        if self.model:
            return {party: self.model.cost_of(party, plan) for party in self.parties}
        return dict.fromkeys(self.parties, 0) | oracle.costs_by_party(self.problem, plan)

    def some_plan(self, rng: Random) -> Assignment | None:
        """One that pays little heed to the costs, or None if there is no plan."""
        if self.model:
            plans = (plan for _, plan in self.model._replace(costs={}).plans())
            found = list(islice(plans, _PLANS_TO_CHOOSE_FROM))
        else:
            found = list(islice(oracle.solutions(self.problem), _PLANS_TO_CHOOSE_FROM))
        return rng.choice(found) if found else None

    def slack(self, *amounts: float) -> float:
        """By how much two costs of this size may differ and count as the same."""
        return 1e-5 * max(1, *map(abs, amounts)) if self.model else 0

    @property
    def _goal(self) -> tuple[bool, Assignment | None]:
        return self.keywords.get("fair", False), self.keywords.get("previous")
