"""Contractors each schedule a project with their own crew, and pay for each day that it is late.

Some tasks need the cranes of a hub, which is listed last and sees only those tasks.
"""

from random import Random
from typing import NamedTuple

from ortools.sat.python import cp_model

from benchmarks.held_out.kind import Kind, Part, Plan, Terms, call, excess, peak

CONTRACTORS, TASKS = range(8), range(12)
CRANES = 5


class Task(NamedTuple):
    name: str
    days: int
    workers: int
    cranes: int
    after: list["Task"]


class Project(NamedTuple):
    name: str
    tasks: list[Task]
    crew: int
    release: int
    due: int
    penalty: int  # for each day


class Contractors(Kind):
    def __init__(self, rng: Random) -> None:
        self.projects = [_project(f"contractor{c}", rng) for c in CONTRACTORS]
        tasks = [task for project in self.projects for task in project.tasks]
        self.lifts = [task for task in tasks if task.cranes]
        self.horizon = max(project.release for project in self.projects) + sum(task.days for task in tasks)

    def parts(self) -> dict[str, Part]:
        parts = {}
        for project in self.projects:
            part = parts[project.name] = Part()
            days = f"{project.release}..{self.horizon}"
            done = part.declare(f"{project.name}_done", days)
            for task in project.tasks:
                part.declare(task.name, days, *["hub"] * (task.cranes > 0))
                part.constraints += [f"{first.name} + {first.days} <= {task.name}" for first in task.after]
                part.constraints.append(f"{task.name} + {task.days} <= {done}")
            part.constraints.append(
                _cumulative(project.tasks, [t.workers for t in project.tasks], project.crew)
            )
            part.costs.append(f"{project.penalty} * max(0, {done} - {project.due})")
        hub = parts["hub"] = Part()
        hub.constraints.append(_cumulative(self.lifts, [task.cranes for task in self.lifts], CRANES))
        return parts

    def judge(self, plan: Plan) -> int | None:
        cost = 0
        for project in self.projects:
            for task in project.tasks:
                if plan[task.name] < max([project.release, *(plan[t.name] + t.days for t in task.after)]):
                    return None
            end = max(plan[task.name] + task.days for task in project.tasks)
            workers = peak((plan[task.name], task.days, task.workers) for task in project.tasks)
            if workers > project.crew or end > plan[f"{project.name}_done"]:
                return None
            cost += project.penalty * max(0, end - project.due)
        return cost if peak((plan[t.name], t.days, t.cranes) for t in self.lifts) <= CRANES else None

    def state(self, model: cp_model.CpModel) -> Terms:
        terms: Terms = {}
        cost, spans = 0, {}
        for project in self.projects:
            done = terms[f"{project.name}_done"] = model.new_int_var(project.release, self.horizon, "")
            for task in project.tasks:
                start = terms[task.name] = model.new_int_var(project.release, self.horizon, "")
                spans[task.name] = model.new_fixed_size_interval_var(start, task.days, "")
                model.add(start + task.days <= done)
                for first in task.after:
                    model.add(terms[first.name] + first.days <= start)
            own = project.tasks
            model.add_cumulative([spans[t.name] for t in own], [t.workers for t in own], project.crew)
            cost += project.penalty * excess(model, done - project.due, self.horizon)
        model.add_cumulative([spans[t.name] for t in self.lifts], [t.cranes for t in self.lifts], CRANES)
        model.minimize(cost)
        return terms


def _project(name: str, rng: Random) -> Project:
    tasks: list[Task] = []
    release, ends = rng.randint(0, 20), {}
    for t in TASKS:
        after = rng.sample(tasks[-5:], min(t, rng.randint(1, 2)))
        cranes = rng.choice([0, 0, 0, 0, 1, 1, 2, 3])
        tasks.append(task := Task(f"{name}_task{t}", rng.randint(2, 9), rng.randint(1, 5), cranes, after))
        ends[task.name] = max((ends[first.name] for first in after), default=0) + task.days
    due = release + max(ends.values()) * rng.randint(110, 140) // 100
    return Project(name, tasks, rng.randint(6, 9), release, due, rng.randint(2, 9))


def _cumulative(tasks: list[Task], demands: list[int], capacity: int) -> str:
    return call("cumulative", [task.name for task in tasks], [task.days for task in tasks], demands, capacity)
