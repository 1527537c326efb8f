"""What it takes to show a result to a person, beside the result itself.

They are kept with the result, since the part may have changed by the time that someone looks.
"""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from agentnet.cluster.agent.result_folder import read_json
from agentnet.protocols.model.arrays import ArrayLabels
from agentnet.protocols.model.expression import Tree, Value, evaluator, subtrees
from agentnet.protocols.model.label import as_label
from agentnet.protocols.model.problem import Constraint, Problem
from agentnet.protocols.model.schedules import Cumulative, Schedule
from agentnet.system.files import make_folder, write_whole
from agentnet.wire.codec import validator
from agentnet.wire.control import Standing

_MOST_POINTS = 400


class Point(NamedTuple):
    """How a job stood."""

    seconds: float
    total: int | float | None
    bound: int | float | None


class Placed(NamedTuple):
    """A task in a plan."""

    variable: str  # that gives its start, if any does
    start: int
    end: int
    demand: int


class Resource(NamedTuple):
    """A `no_overlap`, which has no capacity, or a `cumulative`."""

    name: str
    owner: str | None
    capacity: int | None
    tasks: list[Placed]
    unknown: int = 0  # tasks that depend on values which the result lacks


class Notes(NamedTuple):
    labels: Mapping[str, ArrayLabels] = {}
    resources: tuple[Resource, ...] = ()
    points: tuple[Point, ...] = ()
    maximises: bool = False
    earnings: int | float | None = None  # if it maximises, and the result has the values for it
    agreement: str | None = None
    unit: str | None = None


@dataclass
class Course:
    """A job that a part is in now."""

    part: Problem
    agreement: str | None
    client: str | None
    began_at: float
    points: list[Point] = field(default_factory=list)
    may_maximise: bool = True  # a secure job never tells

    def add(self, standing: Standing) -> None:
        amounts = (
            None if n is None else standing.objective.reported(n) for n in (standing.total, standing.bound)
        )
        kept = self.points[::2] if len(self.points) >= _MOST_POINTS else self.points
        self.points = [
            *kept,
            Point(standing.seconds, *amounts),
        ]  # a new list, since the page's thread reads it
        self.may_maximise = standing.objective.maximise

    def notes(self, values: Mapping[str, Value]) -> Notes:
        notes = notes_of(self.part, values)
        return notes._replace(
            points=tuple(self.points),
            maximises=notes.maximises and self.may_maximise,
            agreement=self.agreement,
        )


def notes_of(problem: Problem, values: Mapping[str, Value]) -> Notes:
    labels: dict[str, ArrayLabels] = {}
    for stated in problem.labels.values():
        labels |= {
            stem: labels[stem].merged(each) if stem in labels else each for stem, each in stated.items()
        }
    resources = (
        _resource(constraint, constraint.relation, values)
        for constraint in problem.constraints
        if isinstance(constraint.relation, Schedule)
    )
    units, objective = set(problem.units.values()), problem.objective
    earnings = None
    with suppress(LookupError, TypeError, ValueError, ArithmeticError):  # values may be lacking, or not fit
        earnings = objective.reported(problem.cost(values)) if objective.maximise else None
    return Notes(
        labels,
        tuple(each for each in resources if each.tasks),
        maximises=objective.maximise,
        earnings=earnings,
        unit=units.pop() if len(units) == 1 else None,
    )


def notes_file(results: Path, owner: str, job: str) -> Path:
    return results / "notes" / f"{job}-{quote(owner, safe='')}.json"


def write_notes(path: Path, notes: Notes) -> None:
    make_folder(path.parent)
    write_whole(path, json.dumps(notes._asdict()) + "\n", private=True)


def read_notes(path: Path) -> Notes:
    """Empty if they are missing or damaged. A result can be shown without them."""
    try:
        keys = {key: value for key, value in read_json(path).items() if key in Notes._fields}
        notes: Notes = validator(Notes)(keys)
    except ValueError:
        return Notes()
    return notes


def _resource(constraint: Constraint, schedule: Schedule, values: Mapping[str, Value]) -> Resource:
    """A client's result on private parts has only the shared values."""
    given = [values.get(name, 0) for name in constraint.scope]

    def named(*terms: Tree) -> list[str]:
        nodes = (node for term in terms for node in subtrees(term))
        return [constraint.scope[node[1]] for node in nodes if isinstance(node, tuple) and node[0] == "var"]

    known = [task for task in schedule.tasks if all(name in values for name in named(*task))]
    tasks = []
    for task in known:
        start, duration, demand, is_present = (int(evaluator(term)(given)) for term in task)
        if is_present:
            tasks.append(Placed(next(iter(named(task.start)), ""), start, start + duration, demand))
    tasks.sort(key=lambda task: (task.start, task.end))
    unknown = len(schedule.tasks) - len(known)
    has_load = isinstance(schedule, Cumulative) and all(name in values for name in constraint.scope)
    capacity = int(evaluator(schedule.capacity)(given)) if has_load else None
    return Resource(as_label(constraint.label).name, constraint.owner, capacity, tasks, unknown)
