"""What a chaos run asks: a random problem, and any of the things that its algorithm can do with one."""

from itertools import product
from random import Random
from typing import Any, NamedTuple

from agentnet.chaos import oracle
from agentnet.chaos.sharing import SHAPES, sharing_problem
from agentnet.cluster import algorithms
from agentnet.generators import standard
from agentnet.protocols.model.costs import Cost, CostTable
from agentnet.protocols.model.partition import with_owners
from agentnet.protocols.model.problem import Problem, formula
from agentnet.protocols.role import Algorithm
from agentnet.protocols.wording import counted


class Case(NamedTuple):
    """A problem, and the keywords of `solve` that say what is wanted of it."""

    description: str
    problem: Problem
    agents: int
    keywords: dict[str, Any]


def draw_case(rng: Random, algorithm: Algorithm) -> Case:
    if algorithm is algorithms.find("private-search") and rng.random() < 0.4:
        return _sharing_case(rng)
    description, problem = _problem(rng)
    agents, keywords = rng.choice([2, 2, 3, 3, 4, 5]), dict[str, Any]()
    if algorithm.kind == "filter":
        return Case(description, problem, agents, keywords)
    features = algorithm.features
    if algorithm.deal is None and rng.random() < 0.35:
        keywords["private"] = True
        problem = with_owners(problem, agents)
    if "costs" in features and rng.random() < 0.7:
        problem = _with_costs(rng, with_owners(problem, agents))
        description += f" and {counted(len(problem.costs), 'cost')}"
        if "fair" in features and rng.random() < 0.2:
            keywords["fair"] = True
    if {"stall", "restarts"} <= algorithm.parameters.model_fields.keys():
        keywords["params"] = {"stall": 5, "restarts": 1}  # more rounds of the same would show nothing new
    wish = rng.choice(["explain", "solutions", "previous", None, None, None])
    if wish == "previous" and wish in features:
        keywords[wish] = {name: rng.choice(variable.domain) for name, variable in problem.variables.items()}
    elif wish and wish in features:
        keywords[wish] = True if wish == "explain" else rng.randint(1, 12)
    return Case(
        ", ".join([description, *(f"{k}={v}" for k, v in keywords.items())]), problem, agents, keywords
    )


def _sharing_case(rng: Random) -> Case:
    shape = rng.choice(SHAPES)
    problem = sharing_problem(rng, shape, users=3, periods=3)
    earlier = {name: rng.choice(variable.domain) for name, variable in problem.variables.items()}
    goals: list[dict[str, Any]] = [{}, {}, {"fair": True}, {"explain": True}, {"previous": earlier}]
    if first := next(oracle.solutions(problem), None):
        goals.append({"start": first})
    keywords = {"private": True} | rng.choice(goals)
    return Case(
        f"resources under {shape}, with {' and '.join(keywords)}", problem, len(problem.agents), keywords
    )


def _problem(rng: Random) -> tuple[str, Problem]:
    size, values, density = rng.randint(5, 10), rng.randint(3, 5), rng.choice([0.3, 0.5, 0.7])
    # Around the tightness at which one solution is expected: as often satisfiable as not.
    critical = 1 - values ** (-2 / (density * (size - 1)))
    tightness = round(critical * rng.uniform(0.55, 1.0), 2)
    problem = standard.random_binary(size, values, density, tightness, rng.getrandbits(32))
    ternary = rng.choice([0, 0, 1, 2])
    for _ in range(ternary):
        x, y, z = (("var", name) for name in rng.sample(list(problem.variables), 3))
        problem.constraints.append(formula((rng.choice(["ne", "ge"]), ("add", x, y), z)))
    return f"random <{size}, {values}, {density}, {tightness}> with {ternary} ternary constraints", problem


def _with_costs(rng: Random, problem: Problem) -> Problem:
    """Costs of either sign, some borne by two parties, and one variable that is in no constraint."""
    problem = problem.derive()
    problem.add_variable("free", range(3), rng.choice(problem.agents))
    for _ in range(rng.randint(2, 8)):
        scope, least = (
            tuple(rng.sample(list(problem.variables), rng.choice([1, 1, 2, 2, 3]))),
            rng.choice([0, -9]),
        )
        rows = [
            (row, rng.randint(least, 9)) for row in product(*problem.domains(scope)) if rng.random() < 0.7
        ]
        table = CostTable(tuple(rows), rng.randint(least, 9))
        for owner in rng.sample([None, *problem.agents], rng.choice([1, 1, 1, 2])):
            problem.costs.append(Cost(scope, table, owner))
    return problem
