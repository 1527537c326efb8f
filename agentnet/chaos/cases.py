"""What a chaos run asks: a random problem, and any of the things that its algorithm can do with one."""

import math
from dataclasses import replace
from itertools import product
from random import Random
from typing import Any

from agentnet.chaos.agreements import with_agreement
from agentnet.chaos.case import Case
from agentnet.chaos.linear import random_model
from agentnet.chaos.sharing import SHAPES, sharing_problem
from agentnet.cluster import algorithms
from agentnet.generators import standard
from agentnet.protocols import secure
from agentnet.protocols.model.costs import Cost, CostTable
from agentnet.protocols.model.partition import with_owners
from agentnet.protocols.model.problem import Problem, formula
from agentnet.protocols.role import Algorithm
from agentnet.protocols.wording import counted
from agentnet.solvers import find_linear_solver


def draw_case(rng: Random, algorithm: Algorithm) -> Case:
    if algorithm is algorithms.find(secure.NAME):
        return _secure_case(rng)
    if algorithm is not algorithms.find("private-search"):
        return _plain_case(rng, algorithm)
    odds = {_sharing_case: 2, _offers_case: 3, _real_case: 8 * bool(find_linear_solver()), _agreed_case: 3}
    (draw,) = rng.choices([None, *odds], [3, *odds.values()])
    return draw(rng) if draw else _plain_case(rng, algorithm)


def _plain_case(rng: Random, algorithm: Algorithm) -> Case:
    description, problem = _problem(rng, rng.randint(5, 10), rng.randint(3, 5))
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
    return Case(description, problem, agents, keywords)


def _sharing_case(rng: Random) -> Case:
    return _with_private_goal(rng, _resources(rng, users=3, periods=3))


def _offers_case(rng: Random) -> Case:
    """With fewer shared variables, the search mostly ends before offers have begun."""
    (shape,) = rng.choices(SHAPES, [4, 4, 1])  # a chain takes longest to prove
    problem = sharing_problem(rng, shape, users=4, periods=4, sizes=[2] * 9 + [3])
    if rng.random() < 0.95:  # a rule this wide keeps out beliefs, which would take most of the time
        takes = [name for name in problem.variables if name.startswith("take")]
        problem.add_variable("bought", range(17), "hub")
        problem.add_constraint(f"{' + '.join(takes)} <= bought", "hub")
        problem.add_cost("bought", "hub")
    return _with_private_goal(
        rng, Case(f"resources for 4 users under {shape}", problem, len(problem.agents), {})
    )


def _real_case(rng: Random) -> Case:
    seed, kind = rng.getrandbits(32), rng.choice(["plain", "plain", "plain", "wide", "open"])
    model = random_model(seed, is_wide=kind == "wide", is_open=kind == "open")
    if kind == "open" and model.best() == -math.inf:
        model, kind = random_model(seed), "plain"
    problem = model.problem()
    case = Case(f"{kind} linear model {seed}", problem, len(problem.agents), {}, model)
    if case.agents == 1:  # some faults need two agents
        return _real_case(rng)
    if kind == "plain" and rng.random() < 0.5:
        return with_agreement(rng, case)
    goal: dict[str, Any] = rng.choice([{}, {}, {"explain": True}, {"start": case.some_plan(rng)}])
    return replace(case, keywords={"private": rng.random() < 0.75} | goal)


def _agreed_case(rng: Random) -> Case:
    case = with_agreement(rng, _small_case(rng))
    return replace(case, keywords=case.keywords | rng.choice([{}, {}, {"start": case.some_plan(rng)}]))


def _secure_case(rng: Random) -> Case:
    case = _small_case(rng)
    if rng.random() < 0.4:
        case = with_agreement(rng, case)
    keywords, secrecy = case.keywords | {"private": True}, dict[str, Any](secure=True)
    if rng.random() < 0.4:
        secrecy["computers"] = rng.sample([*case.parties, "registry"], 3)
    if rng.random() < 0.25:
        keywords["params"] = {"search": "annealing", "steps": 16}
    if case.terms and rng.random() < 0.5:
        return replace(case, keywords=keywords | {"agreement": {**case.terms, **secrecy}})
    return replace(case, keywords=keywords | secrecy)


def _small_case(rng: Random) -> Case:
    """Small enough for a table of all the variables that bear on one party's cost."""
    if rng.random() < 0.3:
        return _resources(rng, users=rng.randint(2, 3), periods=2)
    (description, problem), agents = _problem(rng, rng.randint(4, 6), 3), rng.choice([2, 2, 3, 4])
    problem = with_owners(problem, agents)
    if rng.random() < 0.85:
        problem = _with_costs(rng, problem)
    return Case(f"{description} and {counted(len(problem.costs), 'cost')}", problem, agents, {})


def _resources(rng: Random, users: int, periods: int) -> Case:
    shape = rng.choice(SHAPES)
    problem = sharing_problem(rng, shape, users, periods)
    return Case(f"resources for {users} users under {shape}", problem, len(problem.agents), {})


def _with_private_goal(rng: Random, case: Case) -> Case:
    if rng.random() < 0.3:
        return with_agreement(rng, case)
    earlier = {name: rng.choice(variable.domain) for name, variable in case.problem.variables.items()}
    goals: list[dict[str, Any]] = [{}, {"start": case.some_plan(rng)}, {"fair": True}, {"explain": True}]
    (goal,) = rng.choices([*goals, {"previous": earlier}], [6, 3, 2, 2, 1])  # the last takes longest by far
    return replace(case, keywords={"private": True} | goal)


def _problem(rng: Random, size: int, values: int) -> tuple[str, Problem]:
    density = rng.choice([0.3, 0.5, 0.7])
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
