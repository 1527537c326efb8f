"""Planning again in the room that the others leave."""

import itertools

import pytest

from agentnet.protocols.model.problem import Problem
from agentnet.protocols.private.moves.messages import Amount, Residual
from agentnet.protocols.private.moves.rescheduling.limits import Holder
from tests.protocols.moves.shops import optimum, projects
from tests.support.moves import alone, costs_of
from tests.support.problems import seeds


@pytest.mark.slow
def test_it_comes_near_the_optimum_of_small_projects():
    for seed in seeds(2):
        best = optimum(problem := projects(seed))
        costs = costs_of(alone("rescheduling", problem, 12_000, seed, until=1.05 * best))
        assert costs[-1] <= 1.05 * best, seed


def test_room_is_the_spare_capacity_and_names_no_other_party():
    pool = Problem()
    for name in "mine", "also_mine", "tied", "theirs", "others", "later":
        pool.add_variable(name, range(20))
    pool.add_constraint("cumulative([mine + 1, theirs, others, later], [2, 4, 4, 9], [1, 2, 1, 3], 3)")
    pool.add_constraint("mine != theirs")
    pool.add_constraint("also_mine + tied <= others")
    values = {"mine": 9, "also_mine": 1, "tied": 2, "theirs": 2, "others": 4, "later": 0}
    residuals, domains = Holder(pool, pool.constraints).limits_for(
        {"mine", "also_mine", "tied"}, values, {"later"}
    )
    task = (Amount(1, "mine"), Amount(2), Amount(1), Amount(1))
    assert residuals == (Residual((task,), 3, ((2, 2, 2), (4, 2, 3), (6, 2, 1))),)
    assert domains == {"mine": ((0, 2), (3, 20)), "also_mine": ((1, 2),), "tied": ((2, 3),)}


def test_two_moves_are_under_way_at_once_and_never_on_one_party():
    stage = alone("rescheduling", projects(0, firms=6, tasks=2), 1500)
    busy, overlaps = {}, 0
    for _, to, name, message in stage.log:
        if name == "move_replan" and to == 4 * 7:
            busy[message.channel] = set(message.seats)
            overlaps += len(busy) > 1
            assert not any(one & other for one, other in itertools.combinations(busy.values(), 2))
        elif name == "move_evaluate":
            busy.pop(message.source, None)
    assert overlaps
