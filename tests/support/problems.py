"""Seeded small problems that cover the model: every relation kind, strings, owners and the edge cases."""

import itertools
import os
import random

from agentnet.protocols.model.costs import Cost, CostTable, cost_of
from agentnet.protocols.model.problem import Constraint, Problem, formula
from agentnet.protocols.model.relations import AllDifferent, AllEqual, Automaton, Circuit, Table


def seeds(quick):
    """A quick share of seeds, or as many as AGENTNET_TEST_SEEDS asks for."""
    return range(int(os.environ.get("AGENTNET_TEST_SEEDS", quick)))


def varied_problem(seed):
    rng = random.Random(seed)
    problem = Problem()
    agents = ["ann", "bo", "cy", "di"][: rng.choice([0, 0, 1, 2, 3, 4])]
    for agent in agents:
        problem.add_agent(agent)
    count = rng.choice([1, 2, 3, 4, 5, 6, 6, 7, 7, 8, 8, 9])
    for index in range(count):
        problem.add_variable(f"v{index}", _domain(rng), rng.choice(agents) if agents else None)
    for _ in range(rng.randint(0, 2 * count)):
        owner = rng.choice([None, *agents]) if rng.random() < 0.6 else None
        problem.constraints.append(_constraint(rng, problem)._replace(owner=owner))
    return problem


def costed_problem(seed):
    """A varied problem, mostly satisfiable, with one cost at least.

    Costs are tables or formulas on up to three variables, and may be negative or constant. Some have no
    owner, some an owner that has none of their variables, and some count for two parties. Some variables are
    in no constraint, and some in nothing at all.
    """
    rng, problem = random.Random(f"costs {seed}"), varied_problem(seed)
    if rng.random() < 0.8:
        del problem.constraints[len(problem.variables) :]
    for index in range(rng.choice([0, 0, 1, 2])):
        problem.add_variable(f"free{index}", _domain(rng), rng.choice(problem.agents or [None]))
    for _ in range(rng.randint(1, len(problem.variables) + 2)):
        cost = _cost(rng, problem)
        for _ in range(2 if rng.random() < 0.1 else 1):
            problem.costs.append(cost._replace(owner=rng.choice([None, *problem.agents])))
    return problem


def _cost(rng, problem):
    if rng.random() < 0.03:
        return cost_of(rng.randint(-5, 5))
    arity = min(rng.choice([1, 1, 2, 2, 2, 3]), len(problem.variables))
    scope = tuple(rng.sample(list(problem.variables), arity))
    domains, low = problem.domains(scope), rng.choice([0, 0, -9])
    if rng.random() < 0.5 and all(isinstance(value, int) for domain in domains for value in domain):
        leaves, weight = [("var", name) for name in scope], rng.randint(low, 9) or 1
        test = (rng.choice(["eq", "ne", "lt"]), ("add", *leaves), rng.randint(0, 3))
        distance = ("abs", ("sub", leaves[0], ("add", 1, *leaves[1:])))
        return cost_of(("mul", weight, rng.choice([test, distance, ("add", *leaves), ("max", *leaves)])))
    rows = [(row, rng.randint(low, 9)) for row in itertools.product(*domains) if rng.random() < 0.7]
    return Cost(scope, CostTable(tuple(rows), rng.randint(low, 9)))


def _domain(rng):
    kind, size = rng.random(), rng.choice([1, 2, 3, 3, 4, 4, 5, 5])
    if kind < 0.004:
        return ()
    if kind < 0.1:
        return rng.sample(["red", "green", "blue", "no", "09:30"], size)
    if kind < 0.3:
        return rng.sample(range(-2, 6), size)
    low = rng.randint(-1, 1)
    return range(low, low + size)


def _constraint(rng, problem):
    arity = min(rng.choice([1, 2, 2, 2, 2, 2, 2, 3, 3, 4]), len(problem.variables))
    scope = tuple(rng.sample(list(problem.variables), arity))
    domains = problem.domains(scope)
    kind = rng.random()
    if kind < 0.35 and all(isinstance(value, int) for domain in domains for value in domain):
        return formula(_comparison(rng, [("var", name) for name in scope]))
    if 0.35 <= kind < 0.47:
        return Constraint(scope, AllDifferent() if kind < 0.45 else AllEqual())
    if 0.47 <= kind < 0.52:
        values = sorted({value for domain in domains for value in domain}, key=str)
        moves = [(state, value, rng.randrange(3)) for state in range(3) for value in values]
        return Constraint(scope, Automaton(tuple(range(arity)), tuple(moves), (0, 1)))
    if 0.52 <= kind < 0.6 and arity > 1 and (nodes := [v for v in domains[0] if isinstance(v, int)]):
        return Constraint(scope, Circuit(min(nodes)))
    allowed, tightness = rng.random() < 0.5, rng.uniform(0.1, 0.55)
    rows = [row for row in itertools.product(*domains) if (rng.random() < tightness) != allowed]
    if rows and rng.random() < 0.15:
        rows[0] = (None, *rows[0][1:])
    return Constraint(scope, Table(tuple(rows), allowed))


def _comparison(rng, leaves):
    def term(some):
        if len(some) == 1:
            return rng.choice([some[0], some[0], ("abs", some[0]), ("add", some[0], rng.randint(-2, 2))])
        name = rng.choice(["add", "add", "sub", "sub", "mul", "min", "max", "mod", "floordiv"])
        return (name, term(some[:1]), term(some[1:]))

    cut = rng.randint(1, len(leaves))
    right = term(leaves[cut:]) if leaves[cut:] else rng.randint(0, 2)
    test = (rng.choice(["ne", "ne", "ne", "le", "ge", "lt", "gt", "eq"]), term(leaves[:cut]), right)
    return ("or", test, ("eq", leaves[0], rng.randint(0, 2))) if rng.random() < 0.3 else test
