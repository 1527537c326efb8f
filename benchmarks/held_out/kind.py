"""A kind states its problem three times from the same raw data, so that a slip in one of them shows."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

from ortools.sat.python import cp_model

Plan: TypeAlias = Mapping[str, int]
Terms: TypeAlias = dict[str, cp_model.LinearExprT]  # the central model's value of each variable


class Part:
    """What one party writes down."""

    def __init__(self) -> None:
        self.variables: dict[str, str | list[int]] = {}
        self.share: dict[str, list[str]] = {}
        self.constraints: list[str] = []
        self.costs: list[str] = []

    def declare(self, name: str, domain: str | list[int], *readers: str) -> str:
        self.variables[name] = domain
        if readers:
            self.share[name] = list(readers)
        return name


class Reference(NamedTuple):
    cost: int
    bound: int
    plan: dict[str, int]


class Kind(ABC):
    @abstractmethod
    def parts(self) -> dict[str, Part]:
        """Each party's part, in the order of the file."""

    @abstractmethod
    def judge(self, plan: Plan) -> int | None:
        """The plan's cost from the raw data, or None if it breaks a rule."""

    @abstractmethod
    def state(self, model: cp_model.CpModel) -> Terms:
        """Put the whole problem, with its objective, into the model."""

    def document(self) -> dict[str, Any]:
        return {"warnings": False, "agents": {party: vars(part) for party, part in self.parts().items()}}

    def cost(self, plan: Plan) -> int | None:
        """As `judge`, and None as well if a value is missing."""
        names = (name for part in self.parts().values() for name in part.variables)
        return self.judge(plan) if all(isinstance(plan.get(name), int) for name in names) else None

    def central(self, seconds: float, workers: int) -> Reference:
        model, solver = cp_model.CpModel(), cp_model.CpSolver()
        terms = self.state(model)
        solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, workers
        if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            raise RuntimeError(f"CP-SAT found no plan in {seconds:g} s")
        plan = {name: solver.value(term) for name, term in terms.items()}
        cost = self.cost(plan)
        # A plan short of the optimum may leave slack in the model's helper variables.
        bound = math.ceil(round(solver.best_objective_bound, 3))
        if cost is None or not bound <= cost <= round(solver.objective_value):
            raise RuntimeError(f"CP-SAT's plan costs {solver.objective_value:.0f}, the checker says {cost}")
        return Reference(cost, bound, plan)


def added(terms: Iterable[str]) -> str:
    return " + ".join(terms) or "0"


def one_of(model: cp_model.CpModel, values: Iterable[int]) -> dict[int, cp_model.IntVar]:
    """A flag for each value, of which exactly one is set."""
    flags = {value: model.new_bool_var("") for value in values}
    model.add_exactly_one(flags.values())
    return flags


def chosen(flags: Mapping[int, cp_model.IntVar]) -> cp_model.LinearExprT:
    return sum(value * flag for value, flag in flags.items())
