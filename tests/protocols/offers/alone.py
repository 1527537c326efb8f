"""Prices and offers on a stage, with the search held back so that every plan and bound is theirs."""

from typing import NamedTuple
from unittest.mock import patch

from agentnet import solvers
from agentnet.protocols.prices.offers.messages import Closed, Progress
from agentnet.protocols.private import offering
from agentnet.protocols.private.coordinator import Coordinator
from tests.support.stage import Stage


class Run(NamedTuple):
    stage: Stage
    cost: int | None
    bound: int | None
    rounds: int


def offers_alone(problem, dives=3, seed=0, **options):
    """Play until the lead has dived so often, or has nothing left to do."""
    receive, rounds = Coordinator.receive, []

    def count_dives(coordinator, sender, message, out):
        receive(coordinator, sender, message, out)
        rounds.extend([message] * isinstance(message, Progress))

    def may_search(coordinator):
        is_over = not coordinator._offering.is_running or sum(p.dives > q.dives for p, q in zip(rounds[1:], rounds)) >= dives
        if is_over and not coordinator._plans.unproposed and not coordinator._offering._shares:
            coordinator._steps.out.finish("unknown")
        return False

    with (
        patch.object(Coordinator, "receive", count_dives),
        patch.object(Coordinator, "_may_search", may_search),
        patch.object(offering, "_FEW_SHARED", -1),
    ):
        found = {"find_optimiser": solvers.find_optimiser, "find_linear_solver": solvers.find_linear_solver}
        stage = Stage("private-search", problem, private=True, seed=seed, **found | options)
        stage.play(seed, skewed=seed % 2 == 1)
    plans = stage.solutions()
    for values, score in plans:
        assert not problem.broken_by(values)
        assert score[-1:] == (problem.cost(values),) * bool(problem.costs)
    cost = problem.cost(plans[-1][0]) if plans else None
    return Run(stage, cost, max(stage.bounds, default=None), len(rounds))
