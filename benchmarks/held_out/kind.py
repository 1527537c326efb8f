"""A kind states its problem three times from the same raw data, so that a slip in one of them shows."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from itertools import accumulate
from typing import Any, NamedTuple, TypeAlias

from ortools.sat.python import cp_model

Plan: TypeAlias = Mapping[str, int]
Terms: TypeAlias = dict[str, cp_model.LinearExprT]  # the central model's value of each variable


class Part:
    """What one party writes down."""

    def __init__(self) -> None:
        self.variables: dict[str, str | list[int]] = {}
        self.share: dict[str, list[str]] = {}
        self.constraints: list[str | dict[str, Any]] = []
        self.costs: list[str | dict[str, Any]] = []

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
        return document(self.parts())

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


def document(parts: Mapping[str, Part]) -> dict[str, Any]:
    return {"warnings": False, "agents": {party: vars(part) for party, part in parts.items()}}


def call(function: str, *arguments: list[Any] | int) -> str:
    """The text of a call, in which the names and tests of a list stand without quotes."""
    texts = (f"[{', '.join(map(str, a))}]" if isinstance(a, list) else str(a) for a in arguments)
    return f"{function}({', '.join(texts)})"


def peak(tasks: Iterable[tuple[int, int, int]]) -> int:
    """The most that is in use at once, given each task's start, duration and demand."""
    changes = [
        change for start, length, demand in tasks for change in ((start, demand), (start + length, -demand))
    ]
    return max(accumulate(demand for _, demand in sorted(changes)), default=0)


def added(terms: Iterable[str]) -> str:
    return " + ".join(terms) or "0"


def one_of(model: cp_model.CpModel, values: Iterable[int]) -> dict[int, cp_model.IntVar]:
    """A flag for each value, of which exactly one is set."""
    flags = {value: model.new_bool_var("") for value in values}
    model.add_exactly_one(flags.values())
    return flags


def excess(model: cp_model.CpModel, term: cp_model.LinearExprT, most: int) -> cp_model.IntVar:
    """max(0, term), as long as it is minimised."""
    above = model.new_int_var(0, most, "")
    model.add(above >= term)
    return above


def distance(
    model: cp_model.CpModel, a: cp_model.LinearExprT, b: cp_model.LinearExprT, most: int
) -> cp_model.IntVar:
    apart = model.new_int_var(0, most, "")
    model.add_abs_equality(apart, a - b)
    return apart


def chosen(flags: Mapping[int, cp_model.IntVar]) -> cp_model.LinearExprT:
    return sum(value * flag for value, flag in flags.items())
