"""Trimming, model rotation and negation: they spare tests, and the conflict is minimal all the same."""

import itertools
import random

import pytest

from agentnet.protocols.explanation.candidates import Candidates
from agentnet.protocols.explanation.rotation import Witness, rotate_alone
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.private import tuning
from agentnet.protocols.private.coordinator import Coordinator
from agentnet.protocols.private.explainer import lemmas, minimum
from agentnet.protocols.role import Goal
from agentnet.solvers import find_optimiser
from tests.support import judge
from tests.support.problems import seeds
from tests.support.stage import Stage
from tests.support.written import problem_of


def explained(problem, seed, **settings):
    """The stage, once the judge has confirmed its verdict, and that a conflict is minimal."""
    stage = Stage("private-search", problem, seed=seed, goal=Goal(explain=True), private=True, **settings)
    if stage.play(seed, skewed=seed % 2) == "sat":
        assert not problem.broken_by(stage.assignment()), seed
        return stage
    assert [minimal for _, minimal in stage.conflicts.values()] == [True] * len(stage.parts), seed
    blamed = [stage.parts[seat].constraints[at] for seat, (ats, _) in stage.conflicts.items() for at in ats]
    assert judge.status(problem.derive(constraints=blamed)) == "unsat", seed
    for at in range(len(blamed)):
        assert judge.status(problem.derive(constraints=blamed[:at] + blamed[at + 1 :])) == "sat", seed
    return stage


def searches(stage):
    """How many tests of constraints the coordinator ran."""
    steps = {m.header[0] for _, _, name, m in stage.log if name == "step" and m.order in ("keep", "defer")}
    return len(steps)


def trimmed(stage):
    return sum(message.omitted for _, _, name, message in stage.log if name == "explain_trimmed")


def chain(length):
    """Steps that miss a deadline by one unit, among rules that have no part in it."""
    problem, parties = Problem(), ["ann", "bo", "cy"]
    for at in range(length + 1):
        problem.add_variable(f"step{at}", range(3 * length + 2), parties[at % 3])
        problem.add_variable(f"aside{at}", range(3 * length + 2), parties[at % 3])
        problem.add_constraint(f"step{at} < aside{at}", parties[at % 3])
    for at in range(length):
        problem.add_constraint(f"step{at} + 3 <= step{at + 1}", parties[at % 3])
    problem.add_constraint(f"step{length} < {3 * length}", "ann")
    return problem


def job_shop(seed):
    rng, problem, tasks = random.Random(seed), Problem(), {"ann": [], "bo": [], "cy": []}
    deadline = rng.randint(8, 12)
    for order in range(3):
        starts = {plant: f"{plant}{order}" for plant in rng.sample(list(tasks), 3)}
        for plant, start in starts.items():
            problem.add_variable(start, range(deadline), plant)
        for (plant, start), end in zip(starts.items(), [*starts.values(), deadline][1:], strict=True):
            tasks[plant].append((start, rng.randint(1, 4)))
            problem.add_constraint(f"{start} + {tasks[plant][-1][1]} <= {end}", plant)
    for plant, own in tasks.items():
        for (a, first), (b, second) in itertools.combinations(own, 2):
            problem.add_constraint(f"{a} + {first} <= {b} or {b} + {second} <= {a}", plant)
    return problem


def shortage(seed):
    """Wards need more shifts than they and an agency have."""
    rng, problem, days, wards = random.Random(seed), Problem(), range(3), range(1, 4)
    for temp in range(2):
        for day in days:
            problem.add_variable(f"temp{temp}_{day}", range(4), "agency")
        problem.add_constraint(f"{' + '.join(f'(temp{temp}_{day} != 0)' for day in days)} <= 2", "agency")
    for ward in wards:
        own = [f"nurse{ward}_{day}" for day in days]
        for name in own:
            problem.add_variable(name, range(2), f"ward{ward}")
        problem.add_constraint(f"{' + '.join(own)} <= {rng.choice([1, 1, 2])}", f"ward{ward}")
        problem.add_constraint("{} <= {} + 1".format(*rng.sample(own, 2)), f"ward{ward}")
        problem.add_constraint("{} + {} <= 1".format(*rng.sample(own, 2)), f"ward{ward}")
        for day in days:
            lent = f"(temp0_{day} == {ward}) + (temp1_{day} == {ward})"
            problem.add_constraint(f"{own[day]} + {lent} >= 1", f"ward{ward}")
    return problem


@pytest.fixture
def prices_first(monkeypatch):
    """The search gets nowhere until prices have had their say."""
    monkeypatch.setattr(tuning, "CONFLICTS_BEFORE_PRICES", 0)
    monkeypatch.setattr(
        Coordinator, "_may_search", lambda self: self._prices.has_refuted or not self._prices._running
    )


def test_one_solution_shows_a_whole_chain_to_be_needed():
    for seed in seeds(4):
        stage = explained(chain(5), seed)
        assert trimmed(stage) >= 5 and searches(stage) <= 2, seed  # for six constraints


def test_job_shops():
    stages = [explained(job_shop(seed), seed) for seed in seeds(12)]
    assert any(map(trimmed, stages)) and any(stage.sent()["explain_used"] for stage in stages)


@pytest.mark.parametrize(
    "settings", [{}, pytest.param({"find_optimiser": find_optimiser}, marks=pytest.mark.slow)]
)
def test_shortages(prices_first, settings):
    stages = [explained(shortage(seed), seed, **settings) for seed in seeds(4)]
    slacks = [m.slack for stage in stages for _, _, name, m in stage.log if name == "explain_trim"]
    assert any(map(trimmed, stages)) and slacks and None not in slacks


@pytest.mark.parametrize("share", [lemmas.Lemmas, minimum.LeastPayment])
def test_a_party_that_trims_too_much_loses_nothing(share, monkeypatch, request):
    def always_refuted(self, candidates):
        yield
        return "unsat"

    monkeypatch.setattr(share, "test", always_refuted)
    if share is minimum.LeastPayment:
        request.getfixturevalue("prices_first")
    stage = explained(chain(4) if share is lemmas.Lemmas else shortage(0), 0)
    assert stage.verdict == "unsat" and trimmed(stage)


def candidates_of(domains, *rules):
    return Candidates(problem_of(domains, *rules))


def test_a_walk_marks_only_what_a_witness_breaks_alone():
    wide = dict.fromkeys("xyz", range(10**6))
    candidates = candidates_of(wide, "x >= 500", "x < y", "y < z", "z < 502", "z < 502 + 0 * x")
    witness = Witness(candidates, {"x": 499, "y": 500, "z": 501}, random.Random(0))
    list(rotate_alone(witness, lambda move: True))
    assert sorted(candidates.untried_entries()) == [(3,), (4,)]  # either deadline will do


def test_a_rule_that_may_divide_by_zero_is_not_negated():
    for rule, broken in ("x < 2", [2]), ("2 // x == 1", None), ("all_different(x, y)", None):
        candidates = candidates_of({"x": range(3), "y": [1]}, rule)
        candidates.omit(1)
        allowed = [[x for x in range(3) if negation.holds({"x": x})] for negation in candidates.negation()]
        assert allowed == ([broken] if broken else []), rule
