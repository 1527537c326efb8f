"""The price rounds, against the judge."""

import random
from collections import defaultdict

import pytest

from agentnet.protocols.model.costs import cost_of
from agentnet.protocols.model.parser import parse
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.prices.consensus.messages import Classes, Means
from agentnet.protocols.prices.consensus.subproblem import Subproblem
from agentnet.protocols.role import SCHEDULER
from agentnet.solvers import find_optimiser
from tests.protocols.prices.episodes import price_stage
from tests.support import judge
from tests.support.problems import costed_problem, seeds, varied_problem


def rooms(needs, count, suits=None):
    """A landlord lets each room to one tenant at most. Tenant t needs some of those that suit it."""
    problem = Problem()
    for room in range(count):
        problem.add_variable(f"room{room}", range(len(needs) + 1), "landlord")
    for tenant, need in enumerate(needs, 1):
        mine = [f"room{room} == {tenant}" for room in (suits[tenant - 1] if suits else range(count))]
        problem.add_constraint(f"sum({', '.join(mine)}) >= {need}", f"tenant{tenant}")
    return problem


def budget(needs, total):
    """Each party spends at least its need, and pays for what it spends. A board limits the sum."""
    problem = Problem()
    for party, need in enumerate(needs):
        problem.add_variable(f"spend{party}", range(1000), f"party{party}")
        problem.add_variable(f"plan{party}", range(need, 1000), f"party{party}")
        problem.add_constraint(f"plan{party} <= spend{party}", f"party{party}")
        problem.costs.append(cost_of(parse(f"{-1 - party} * plan{party}"), f"party{party}"))
    problem.add_constraint(f"{' + '.join(f'spend{p}' for p in range(len(needs)))} <= {total}", "board")
    return problem


def played(problem, seed=0, **options):
    stage, coordinator = price_stage(problem, seed=seed, **options)
    stage.play(seed, skewed=seed % 2 == 1)
    for sender, receiver, _, message in stage.log:
        assert SCHEDULER not in (sender, receiver)
        if isinstance(message, Classes | Means):
            ends = [stage.parts[role % len(stage.parts)] for role in (sender, receiver)]
            assert all(name in part.variables for name in message.variables for part in ends)
        else:
            assert all(type(field) is not dict for field in message)
    return stage, coordinator


def test_only_problems_without_a_solution_are_refuted():
    refuted = 0
    for seed in seeds(12):
        problem = varied_problem(seed)
        stage, coordinator = played(problem, seed)
        if stage.verdict == "unsat" or coordinator.refuted[0]:
            refuted += stage.verdict != "unsat"
            assert judge.status(problem) == "unsat", seed
    assert refuted


def test_no_bound_is_above_the_optimum_and_most_reach_it():
    reached = []
    for seed in seeds(5):
        problem = costed_problem(seed)
        _, coordinator = played(problem, seed, costs=True)
        if (optimum := judge.optimum(problem)) is not None:
            assert coordinator.refuted == [False], seed
            assert coordinator.bounds == sorted(set(coordinator.bounds)), seed
            assert coordinator.bounds[-1] <= optimum, seed
            reached.append(coordinator.bounds[-1] == optimum)
    assert sum(reached) > len(reached) / 2


@pytest.mark.parametrize("optimiser", [find_optimiser, lambda: None], ids=["cpsat", "builtin"])
@pytest.mark.parametrize("short", [0, 1])
@pytest.mark.slow
def test_a_shortage_of_one_is_refuted_and_an_exact_fit_is_not(short, optimiser):
    some_rooms = rooms([2, 1, 2 + short, 1], 9, [[0, 1, 2, 3], [1, 4], [0, 2, 3, 4], range(9)])
    for problem in rooms([2, 3, 2], 7 - short), some_rooms:
        assert played(problem, optimiser=optimiser)[1].refuted == [bool(short)]


@pytest.mark.parametrize("short", [0, 1])
@pytest.mark.slow
def test_quantities_are_priced_by_their_size(short):
    assert played(budget([120, 333, 47], 500 - short))[1].refuted == [bool(short)]


@pytest.mark.slow
def test_a_shared_budget_is_priced_to_its_optimum():
    assert played(budget([120, 333, 47], 600), costs=True)[1].bounds[-1] == -(120 + 2 * 333 + 3 * 147)


def test_a_tiny_part_needs_no_strong_solver():
    assert played(rooms([1, 1, 1], 2), optimiser=pytest.fail)[1].refuted == [True]


def test_the_last_proof_is_tried_first_and_never_outlives_its_constraints():
    problem = rooms([2, 1, 3, 1], 9, [[0, 1, 2, 3], [1, 4], [0, 2, 3, 4], range(9)])
    labels = [[constraint.label] for constraint in problem.constraints]
    stage, coordinator = played(problem, dropped=[[], labels[0], labels[3], labels[2], []])
    assert coordinator.refuted == [True, False, True, False, True]
    rounds = [message for _, _, name, message in stage.log if name == "price_round" and message.episode == 4]
    assert {call.prices for call in rounds} == {"kept"}


def test_episodes_that_are_cut_short_leave_later_ones_sound():
    for seed in seeds(4):
        rng = random.Random(seed)
        problem = rooms([2, 1, 3, 1], 9, [[0, 1, 2, 3], [1, 4], [0, 2, 3, 4], range(9)])
        gone = [rng.choice([0, 3, 3]) for _ in range(8)]
        stage, coordinator = price_stage(problem, dropped=[[problem.constraints[at].label] for at in gone])
        while len(coordinator.refuted) < len(gone) - 1:
            if rng.random() < 0.003:
                coordinator.move_on(None, stage.outs[2 * len(stage.parts)])
            move = rng.choice([*stage.queues, *stage.busy])
            stage.deliver(*move) if isinstance(move, tuple) else stage.think(move)
        stage.play(seed, skewed=True)
        assert all(refuted in (None, at == 3) for refuted, at in zip(coordinator.refuted, gone, strict=True))


@pytest.mark.parametrize("costs", [False, True])
def test_the_payments_of_every_round_cancel_where_the_copies_agree(costs, monkeypatch):
    asked, minimise = defaultdict(list), Subproblem.minimise

    def spy(subproblem, query):
        asked[subproblem].append(query.prices)
        return minimise(subproblem, query)

    monkeypatch.setattr(Subproblem, "minimise", spy)
    problem, rng = budget([120, 333, 47], 600), random.Random(0)
    problem.add_constraint("spend0 not in [130, 131] or spend1 == 400", "party2")
    played(problem, costs=costs)
    rounds = list(zip(*asked.values(), strict=True))
    assert len(rounds) > 3
    for charges in rounds:
        values = {name: rng.choice([130, 400, rng.randrange(1000)]) for name in problem.variables}
        assert sum(charge.value(values) for party in charges for charge in party) == 0
