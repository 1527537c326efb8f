"""Small shops and projects, in the forms that parties write them in."""

from itertools import pairwise
from random import Random

import pytest

from agentnet.protocols.engine.solver import Query
from agentnet.protocols.model.problem import Problem
from agentnet.solvers.cpsat import CpSatOptimiser
from tests.support.slices import finished

FORMS = ("plain", "tardiness", "latest", "ends", "pairs", "changeovers", "calendar", "cumulative")
FLEXIBLE_FORMS = ("number", "flags", "lengths")


def optimum(problem):
    """By CP-SAT on the whole problem, as these are too large for the plain judge."""
    pytest.importorskip("ortools")
    reply = finished(CpSatOptimiser(problem).ask(Query(cost_weight=1, effort=20)))
    assert reply.failure or problem.cost(reply.solution) == reply.bound
    return None if reply.failure else reply.bound


def shop(seed, form="plain", jobs=4, machines=3, unit=1):
    """Each machine is a firm, which owns the starts of its tasks."""
    rng, problem, horizon = Random(seed), Problem(), range(9 * jobs * machines * unit)
    tasks, lasts = {f"firm{m}": {} for m in range(machines)}, []
    problem.add_variable("finish", horizon, "customer")
    for job in range(jobs):
        route = rng.sample(sorted(tasks), machines)
        starts = [f"start{job}_{step}" for step in range(machines)]
        for start, firm in zip(starts, route, strict=True):
            problem.add_variable(start, horizon, firm)
        for start, following, firm in zip(starts, [*starts[1:], "finish"], route, strict=True):
            length = tasks[firm][start] = rng.randint(1, 9) * unit
            if form == "ends":
                problem.add_variable(f"end_{start}", horizon, firm)
                problem.add_constraint(f"end_{start} == {start} + {length}", firm)
                problem.add_constraint(f"{following} >= end_{start}", "customer")
            else:
                problem.add_constraint(f"{start} + {length} <= {following}", firm)
            if form == "calendar":
                problem.add_constraint(f"{start} % 8 < 6", firm)
        lasts.append(f"{start} + {length}")
        if form == "tardiness":
            problem.add_cost(f"{rng.randint(1, 4)} * max(0, {start} - {rng.randint(5, 15)})", firm)
    if form != "tardiness":
        problem.add_cost(f"2 * max({', '.join(lasts)})" if form == "latest" else "finish", "customer")
    for firm, own in tasks.items():
        _add_resource(problem, firm, own, form, rng)
    return problem


def _add_resource(problem, firm, lengths, form, rng):
    starts, durations = ", ".join(lengths), list(lengths.values())
    if form == "cumulative":
        problem.add_constraint(
            f"cumulative([{starts}], {durations}, {[rng.randint(1, 2) for _ in lengths]}, 2)", firm
        )
    elif form in ("pairs", "changeovers"):
        for a, b in ((a, b) for a in lengths for b in lengths if a < b):
            there, back = (lengths[x] + (form == "changeovers") * rng.randint(1, 2) for x in (a, b))
            problem.add_constraint(f"{a} + {there} <= {b} or {b} + {back} <= {a}", firm)
    else:
        problem.add_constraint(f"no_overlap([{starts}], {durations})", firm)


def flexible_shop(seed, form="number", jobs=4, steps=2, machines=3):
    """A customer owns the starts, and each step may go to either of two firms."""
    rng, problem, horizon = Random(seed), Problem(), range(9 * jobs * steps + 1)
    tasks = {m: [] for m in range(machines)}
    names = [[f"{job}_{step}" for step in range(steps)] for job in range(jobs)]
    for name in "finish", *(f"start{name}" for row in names for name in row):
        problem.add_variable(name, horizon, "customer")
    problem.add_cost("finish", "customer")
    for row in names:
        for name, following in zip(row, [*(f"start{name}" for name in row[1:]), "finish"], strict=True):
            lengths = {m: rng.randint(1, 9) for m in sorted(rng.sample(range(machines), 2))}
            if form == "flags":
                for m in lengths:
                    problem.add_variable(f"on{name}_{m}", range(2), f"firm{m}")
                problem.add_constraint(" + ".join(f"on{name}_{m}" for m in lengths) + " == 1", "customer")
            else:
                problem.add_variable(f"machine{name}", lengths, "customer")
            if form == "lengths":
                problem.add_variable(f"length{name}", sorted(set(lengths.values())), "customer")
                problem.add_table(
                    [f"machine{name}", f"length{name}"], allowed=lengths.items(), owner="customer"
                )
                problem.add_constraint(f"start{name} + length{name} <= {following}", "customer")
            for m, length in lengths.items():
                is_here = f"on{name}_{m} == 1" if form == "flags" else f"machine{name} == {m}"
                tasks[m].append((f"start{name}", str(length), is_here))
                if form != "lengths":
                    problem.add_constraint(f"{is_here} -> start{name} + {length} <= {following}", f"firm{m}")
    for m, own in tasks.items():
        if own:
            lists = ", ".join(f"[{', '.join(column)}]" for column in zip(*own, strict=True))
            problem.add_constraint(f"no_overlap({lists})", f"firm{m}")
    return problem


def projects(seed, firms=3, tasks=3):
    """Each firm has a chain of tasks, and may hurry one of them with more of the pool's crew."""
    rng, problem, bookings = Random(seed), Problem(), []
    problem.add_agent("pool")
    for firm in (f"firm{at}" for at in range(firms)):
        names = [f"{firm}_{at}" for at in range(tasks)]
        for name in names:
            length, need = rng.randint(2, 5), rng.randint(1, 2)
            problem.add_variable(f"start_{name}", range(6 * firms * tasks), firm)
            problem.add_variable(f"length_{name}", [length - 1, length], firm)
            problem.add_variable(f"hurry_{name}", range(2), firm)
            problem.add_constraint(f"length_{name} == {length} - hurry_{name}", firm)
            bookings.append((f"start_{name}", f"length_{name}", f"{need} * (1 + hurry_{name})"))
        for name, following in pairwise(names):
            problem.add_constraint(f"start_{name} + length_{name} <= start_{following}", firm)
        problem.add_constraint(" + ".join(f"hurry_{name}" for name in names) + " <= 1", firm)
        problem.add_cost(f"{rng.randint(1, 3)} * (start_{name} + length_{name})", firm)
        problem.add_constraint(f"start_{names[0]} not in [0, 3]", "pool")
    lists = ", ".join(f"[{', '.join(column)}]" for column in zip(*bookings, strict=True))
    problem.add_constraint(f"cumulative({lists}, 4)", "pool")
    return problem
