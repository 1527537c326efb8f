"""A flexible job shop. Each machine is a firm, which keeps its durations and its timetable to itself.

The customer chooses a firm for each step, says when the work will be ready for it, and pays the finish time.
"""

from collections import defaultdict
from random import Random
from typing import NamedTuple

from ortools.sat.python import cp_model

from benchmarks.held_out.kind import Kind, Part, Plan, Terms, call, chosen, one_of, peak

FIRMS, JOBS, STEPS = range(8), range(14), range(5)


class Step(NamedTuple):
    name: str
    lengths: dict[int, int]  # at each firm that can do it
    due: str  # the variable by which it must end


class Workshops(Kind):
    def __init__(self, rng: Random) -> None:
        self.steps = []
        for j in JOBS:
            for s in STEPS:
                usual, firms = rng.randint(8, 40), sorted(rng.sample(FIRMS, rng.randint(2, 3)))
                lengths = {f: usual * rng.randint(70, 140) // 100 for f in firms}
                due = f"job{j}_{s + 1}_ready" if s + 1 in STEPS else "finish"
                self.steps.append(Step(f"job{j}_{s}", lengths, due))
        self.horizon = sum(max(step.lengths.values()) for step in self.steps)

    def parts(self) -> dict[str, Part]:
        customer, times = Part(), f"0..{self.horizon}"
        parts, readers = {"customer": customer}, defaultdict(set)
        for step in self.steps:
            firms = [f"firm{f}" for f in step.lengths]
            customer.declare(f"{step.name}_firm", list(step.lengths), *firms)
            readers[f"{step.name}_ready"].update(firms)
            readers[step.due].update(firms)
        for name, told in readers.items():
            customer.declare(name, times, *sorted(told))
        customer.costs.append("finish")
        for f in FIRMS:
            firm = parts[f"firm{f}"] = Part()
            steps = [step for step in self.steps if f in step.lengths]
            starts = [firm.declare(f"{step.name}_start{f}", times) for step in steps]
            won = [f"{step.name}_firm == {f}" for step in steps]
            for step, start, is_won in zip(steps, starts, won, strict=True):
                firm.constraints += [
                    f"{is_won} -> {step.name}_ready <= {start}",
                    f"{is_won} -> {start} + {step.lengths[f]} <= {step.due}",
                ]
            firm.constraints.append(call("no_overlap", starts, [step.lengths[f] for step in steps], won))
        return parts

    def judge(self, plan: Plan) -> int | None:
        tasks: list[list[tuple[int, int, int]]] = [[] for _ in FIRMS]
        for step in self.steps:
            if (f := plan[f"{step.name}_firm"]) not in step.lengths:
                return None
            start, length = plan[f"{step.name}_start{f}"], step.lengths[f]
            if not 0 <= plan[f"{step.name}_ready"] <= start <= plan[step.due] - length:
                return None
            tasks[f].append((start, length, 1))
        if max(map(peak, tasks)) > 1:
            return None
        return max(start + length for own in tasks for start, length, _ in own)

    def state(self, model: cp_model.CpModel) -> Terms:
        names = ["finish", *(f"{step.name}_ready" for step in self.steps)]
        terms: Terms = {name: model.new_int_var(0, self.horizon, "") for name in names}
        tasks: list[list[cp_model.IntervalVar]] = [[] for _ in FIRMS]
        for step in self.steps:
            # With everything in one place, a step can be called ready just as it starts.
            start, flags = terms[f"{step.name}_ready"], one_of(model, step.lengths)
            terms[f"{step.name}_firm"] = chosen(flags)
            model.add(start + sum(length * flags[f] for f, length in step.lengths.items()) <= terms[step.due])
            for f, length in step.lengths.items():
                terms[f"{step.name}_start{f}"] = start
                tasks[f].append(model.new_optional_fixed_size_interval_var(start, length, flags[f], ""))
        for own in tasks:
            model.add_no_overlap(own)
        model.minimize(terms["finish"])
        return terms
