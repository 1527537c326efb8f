"""Reasons, learning and the special propagators, against enumeration."""

import itertools
import math
import random

import pytest

from agentnet.generators import standard
from agentnet.protocols.engine import posting, precedences, sums
from agentnet.protocols.engine.analysis import blame, label_of
from agentnet.protocols.engine.builtin import BuiltinOptimiser
from agentnet.protocols.engine.search import Search
from agentnet.protocols.engine.solver import Query
from agentnet.protocols.engine.store import Conflict
from agentnet.protocols.model.problem import Problem
from tests.support import judge
from tests.support.problems import costed_problem, seeds
from tests.support.slices import finished


def written(domains, *texts):
    problem = Problem()
    for name, domain in domains.items():
        problem.add_variable(name, domain)
    for text in texts:
        problem.add_constraint(text)
    return problem


def structured(seed):
    """Machines, precedences, counts and all-different on few enough values to enumerate."""
    rng, names = random.Random(seed), list("abcde")
    domains = {name: range(low := rng.randint(-2, 2), low + rng.randint(4, 9)) for name in names}
    texts = []
    if seed % 2:
        lengths = {name: rng.randint(1, 3) for name in rng.sample(names, rng.randint(3, 5))}
        for (x, a), (y, b) in itertools.combinations(lengths.items(), 2):
            texts.append(f"{x} + {a + (rng.random() < 0.2)} <= {y} or {y} + {b} <= {x}")
    else:
        domains |= {name: rng.sample(range(5), rng.randint(2, 4)) for name in rng.sample(names, 4)}
        texts.append(f"all_different({', '.join(rng.sample(names, rng.randint(4, 5)))})")
    for _ in range(rng.randint(0, 3)):
        x, y, z, k = *rng.sample(names, 3), rng.randint(-3, 3)
        forms = [f"{x} + {k} < {y}", f"2 * {x} - 3 * {y} + {z} >= {k}", f"{x} == 1 or {y} + {k} <= {z}"]
        forms += [f"({x} == 1) + ({y} > 2) + ({z} < {x}) <= 1", f"{x} * {y} + {z} == {k} or {x} > {z}"]
        texts.append(rng.choice(forms))
    return written(domains, *texts)


def test_every_change_follows_from_the_assumptions_that_it_blames(monkeypatch):
    monkeypatch.setattr(posting, "_FEW_PAIRS", 0)
    monkeypatch.setattr(precedences, "_PUSHES_BETWEEN_CYCLE_CHECKS", -9)
    for seed in seeds(30):
        problem, rng = structured(seed), random.Random(seed)
        search = Search(problem)
        store = search.store
        rows = [
            list(map(type(store.values[0]).bit, store.values, s.values())) for s in judge.solutions(problem)
        ]
        try:
            finished(search.post())
        except Conflict:
            assert not rows, seed
            continue
        for _ in range(8):
            assumed = [(x, rng.getrandbits(9) | rng.getrandbits(9) << rng.randrange(5)) for x in range(5)]

            def allowed_by(label, assumed=assumed, rows=rows):
                chosen = [literal for at, literal in enumerate(assumed) if label >> at & 1]
                return [row for row in rows if all(row[x] & mask for x, mask in chosen)]

            store.undo(0)
            store.push()
            try:
                for at, literal in enumerate(assumed):
                    store.restrict(*literal, 1 << at)
                    finished(store.propagate())
                for x, place in itertools.product(range(5), range(9)):
                    if not store.masks[x] >> place & 1:
                        label = label_of(store, [(x, 1 << place)])
                        assert not any(row[x] == 1 << place for row in allowed_by(label)), seed
                assert finished(search.solve())
                assert store.masks[:5] in allowed_by(31), seed
            except Conflict as conflict:
                assert not allowed_by(blame(store, conflict)), seed


@pytest.mark.parametrize("cells", [0, 2**14], ids=["as if large", "tabulated"])
def test_the_optimiser_finds_the_optimum_and_lists_each_solution_once(cells, monkeypatch):
    monkeypatch.setattr(sums, "_MAX_CELLS", cells)
    for seed in seeds(12):
        problem = costed_problem(seed)
        best, optimiser = judge.optimum(problem), BuiltinOptimiser(problem)
        reply = finished(optimiser.ask(Query(cost_weight=1, effort=math.inf)))
        if best is None:
            assert reply.failure, seed
            continue
        assert not problem.broken_by(reply.solution) and problem.cost(reply.solution) == reply.bound == best
        assert finished(optimiser.ask(Query(ceiling=best - 1, effort=math.inf))).failure, seed
        names = list(problem.variables)[:4]
        cheap = (s for s in judge.solutions(problem) if problem.cost(s) <= best + 2)
        listed = [tuple(map(s.get, names)) for s in optimiser.solutions(names, best + 2) if s is not None]
        assert len(listed) == len(set(listed)) and set(listed) == {tuple(map(s.get, names)) for s in cheap}


def test_the_solutions_of_seven_queens():
    problem = standard.queens(7)
    assert sum(s is not None for s in BuiltinOptimiser(problem).solutions(list(problem.variables))) == 40


def test_spent_effort_proves_nothing():
    pigeons = [f"p{at}" for at in range(12)]
    holes = [f"sum({', '.join(f'{name} == {hole}' for name in pigeons)}) <= 1" for hole in range(11)]
    reply = finished(
        BuiltinOptimiser(written(dict.fromkeys(pigeons, range(11)), *holes)).ask(Query(effort=0.02))
    )
    assert reply.solution is reply.failure is None


WIDE = dict.fromkeys("xyz", range(1_000_000))
TASKS = [f"t{at}" for at in range(12)]


@pytest.mark.parametrize(
    "problem",
    [
        written(WIDE, "x < y", "y < x"),
        written(WIDE, "x < y", "y <= z", "z < x + 1"),
        written(WIDE, "6 * x + 4 * y - 2 * z == 1001"),
        written(WIDE, "x % 4 == 1", "x % 2 == 0"),
        written(
            dict.fromkeys(TASKS, range(110)),
            *(f"{a} + 10 <= {b} or {b} + 10 <= {a}" for a, b in itertools.combinations(TASKS, 2)),
        ),
    ],
    ids=["cycle", "longer cycle", "common factor", "remainders", "overloaded machine"],
)
def test_refuted_with_no_search_and_no_walk_through_a_domain(problem):
    search = Search(problem)
    with pytest.raises(Conflict):
        finished(search.post())
    assert search.store.checks < 2000
