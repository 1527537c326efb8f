"""The oracle against sheer enumeration, and on answers that can be worked out by hand."""

import itertools
import math

from agentnet.chaos import oracle
from agentnet.generators import standard
from agentnet.protocols.model.costs import cost_of
from agentnet.protocols.model.partition import with_owners
from agentnet.protocols.model.problem import Problem
from tests.support.problems import costed_problem, seeds


def test_it_agrees_with_trying_every_assignment():
    statuses = set()
    for seed in seeds(60):
        problem = with_owners(costed_problem(seed), 3)
        domains = problem.domains(problem.variables)
        if math.prod(map(len, domains)) > 2000:
            continue
        every = [dict(zip(problem.variables, row, strict=True)) for row in itertools.product(*domains)]
        valid = [each for each in every if not problem.broken_by(each)]
        assert sorted(map(repr, oracle.solutions(problem))) == sorted(map(repr, valid)), seed
        assert oracle.optimum(problem) == min(map(problem.cost, valid), default=None), seed
        for goal in ({"fair": True}, {"previous": every[len(every) // 2] if every else {}}):
            best = min((oracle.score(problem, each, **goal) for each in valid), default=None)
            assert oracle.best_score(problem, **goal) == best, seed
        if valid:
            ceilings = oracle.costs_by_party(problem, valid[-1])
            borne = [oracle.costs_by_party(problem, each) for each in valid]
            least = min(sum(b.values()) for b in borne if all(b[party] <= ceilings[party] for party in b))
            assert problem.cost(oracle.best_solution(problem, ceilings=ceilings)) == least, seed
        statuses.add(oracle.status(problem))
    assert statuses == {"sat", "unsat"}


def test_eight_queens_have_92_solutions():
    assert len(list(oracle.solutions(standard.queens(8)))) == 92


def test_the_terms_of_a_score():
    problem = Problem()
    problem.add_variable("x", range(4), "ann")
    problem.add_agent("bo")
    problem.costs += [cost_of(("var", "x")), cost_of(("mul", 2, ("sub", 3, ("var", "x"))), "bo")]
    assert oracle.best_score(problem) == (3,)
    assert oracle.best_score(problem, fair=True) == (2, 4)
    assert oracle.best_score(problem, previous={"x": 0, "gone": 1}) == (0, 6)
    assert oracle.best_score(problem, fair=True, previous={"x": 9}) == (1, 2, 4)
