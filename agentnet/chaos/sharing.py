"""Small problems in which parties share resources, so that prices and offers run."""

from collections.abc import Sequence
from random import Random

from agentnet.protocols.model.problem import Problem

SHAPES = ("one hub", "two hubs", "a chain of hubs")


def sharing_problem(
    rng: Random, shape: str, users: int, periods: int, sizes: Sequence[int] = (2, 2, 3)
) -> Problem:
    """Each user takes a little of a resource in each period, as a quantity or as one of two kinds."""
    problem, names = Problem(), [f"user{user}" for user in range(users)]
    hubs = {"one hub": ["hub"], "two hubs": ["hub", "other"], "a chain of hubs": ["hub", "top"]}[shape]
    for agent in rng.sample([*names, *hubs], users + len(hubs)):
        problem.add_agent(agent)
    takes = [[f"take{user}_{period}" for period in range(periods)] for user in range(users)]
    for name, row in zip(names, takes, strict=True):
        for variable in row:
            problem.add_variable(variable, range(rng.choice(sizes)), rng.choice([name, "hub"]))
        _add_user(rng, problem, name, row)
    for period, column in enumerate(zip(*takes, strict=True)):
        used = _total([rng.choice([x, x, f"2 * {x}", f"({x} == 1)"]) for x in column])
        hub = hubs[period % 2] if shape == "two hubs" else "hub"
        if shape == "a chain of hubs":
            problem.add_variable(f"quota{period}", range(users + 1), "top")
            problem.add_constraint(f"{used} <= quota{period}", hub)
        elif rng.random() < 0.3:
            problem.add_cost(f"{rng.randint(2, 9)} * abs({used} - {rng.randint(1, users)})", hub)
        else:
            problem.add_constraint(f"{used} {rng.choice(['<=', '<=', '=='])} {rng.randint(2, users)}", hub)
    if shape == "a chain of hubs":
        quotas = _total([f"quota{period}" for period in range(periods)])
        problem.add_constraint(f"{quotas} <= {rng.randint(2, users) * periods}", "top")
        problem.add_cost(f"{rng.randint(1, 4)} * quota0", "top")
    return problem


def _add_user(rng: Random, problem: Problem, name: str, takes: list[str]) -> None:
    problem.add_constraint(f"{_total(takes)} >= {rng.randint(1, len(takes) // 2 + 1)}", name)
    x, y = rng.sample(takes, 2)
    rules = [f"{x} != {y}", f"{x} == 0 or {y} == 0", f"{x} * {y} <= 1", f"({x} + 1) % ({y} + 1) == 0"]
    problem.add_constraint(rng.choice(rules), name)
    for variable in takes:
        problem.add_cost(f"{rng.randint(-3, 9)} * {rng.choice([variable, f'({variable} != 0)'])}", name)


def _total(terms: list[str]) -> str:
    return f"({' + '.join(terms)})"
