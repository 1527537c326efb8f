"""A loss of quality in the search must show. Budgets are in steps, so every run is the same."""

from contextlib import suppress

import pytest

from agentnet.generators import organisations
from agentnet.protocols.private import lns
from tests.support.moves import without_moves
from tests.support.stage import Stage


def costs_found(seed, steps):
    problem = organisations.calendars(people=8, meetings=28, seed=seed, costs=True)
    stage = Stage("private-search", problem, private=True, seed=seed)
    with suppress(Stage.Unfinished), without_moves():  # the budget is spent
        stage.play(seed, steps=steps)
    return [cost for _, (cost,) in stage.solutions()]


@pytest.mark.parametrize("move", ["repair", "rebuild"])
@pytest.mark.slow
def test_each_move_alone_lowers_the_cost(move, monkeypatch):
    monkeypatch.setattr(lns, "_MOVES", [move])
    with_move = costs_found(4, 25_000)[-1]
    monkeypatch.setattr(lns.NeighbourhoodSearch, "_is_proved", lambda self: True)  # it stops before any move
    assert with_move <= 0.9 * costs_found(4, 25_000)[-1]


@pytest.mark.slow
def test_the_moves_together_do_better_than_proofs_alone(monkeypatch):
    with_moves = sum(costs_found(seed, 30_000)[-1] for seed in range(3))
    monkeypatch.setattr(lns, "_MOVES", ["proof"])
    assert with_moves <= 0.98 * sum(costs_found(seed, 30_000)[-1] for seed in range(3))
