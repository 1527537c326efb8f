"""An AAS agent's own reasoning on boxes, against enumeration."""

import itertools
import random

from agentnet.protocols.aas.boxes import Exclusion, covers
from agentnet.protocols.aas.generalise import generalise
from agentnet.protocols.aas.local import LocalProblem, LocalSearch
from agentnet.protocols.model.constraints import in_order
from agentnet.protocols.model.problem import Problem
from tests.support.problems import seeds, varied_problem
from tests.support.slices import finished


def local(problem):
    domains = {name: in_order(variable.domain) for name, variable in problem.variables.items()}
    return LocalProblem(domains, problem.constraints)


def points(box):
    for positions in itertools.product(*(range(first, last + 1) for first, last in box.values())):
        yield {name: (at, at) for name, at in zip(box, positions, strict=True)}


def some_box(rng, whole, share):
    ends = {name: sorted([rng.randint(*span), rng.randint(*span)]) for name, span in whole.items()}
    return {name: tuple(pair) for name, pair in ends.items() if rng.random() < share}


def test_aggregates_hold_only_solutions_and_nogoods_and_labels_lose_none():
    outcomes = set()
    for seed in seeds(120):
        problem, rng = varied_problem(seed), random.Random(seed)
        if len(problem.variables) > 6 or not all(v.domain for v in problem.variables.values()):
            continue
        own = local(problem)
        banned = [box for _ in range(3) if (box := some_box(rng, own.whole, 0.6))]
        solutions = [
            point
            for point in points(own.whole)
            if not any(covers(box, point) for box in banned)
            and not problem.broken_by({name: own.domains[name][at] for name, (at, _) in point.items()})
        ]
        room, exclusions = own.whole | some_box(rng, own.whole, 0.4), [Exclusion({}, box) for box in banned]
        blame = dict.fromkeys(room, 1)
        search = LocalSearch(own, room, exclusions, blame)
        if finished(search.make_consistent()) is None:
            for name, span in search.box.items():
                context = finished(search.explain(name, span))
                assert covers(context, room), seed
                assert all(covers({name: span}, point) for point in solutions if covers(context, point)), seed

        search = LocalSearch(own, room, exclusions, blame)
        nogood = finished(search.solve({}))
        outcomes.add(nogood is None)
        if nogood is None:
            for name in room:
                finished(search.widen(search.box, name, room[name]))
            assert covers(room, search.box) and all(point in solutions for point in points(search.box)), seed
        else:
            widened = finished(generalise(own, nogood, exclusions, blame))
            assert covers(nogood, room) and covers(widened, nogood), seed
            assert not any(covers(widened, point) for point in solutions), seed
    assert outcomes == {True, False}


def test_a_nogood_reaches_the_first_value_that_has_a_solution():
    problem = Problem()
    for name in ("x", "y", "z"):
        problem.add_variable(name, range(10_001))
    for text in ("z >= 7000", "z + 20 <= y", "y + 30 <= x"):
        problem.add_constraint(text)
    own = local(problem)
    nogood = finished(LocalSearch(own, own.whole | {"x": (0, 3)}, [], {"x": 1}).solve({}))
    assert finished(generalise(own, nogood, [], {"x": 1})) == {"x": (0, 7049)}
