"""Prices and offers on a stage, with the search held back so that every plan and bound is theirs."""

from contextlib import ExitStack
from typing import NamedTuple
from unittest.mock import patch

from agentnet import solvers
from agentnet.protocols.private import tuning
from agentnet.protocols.private.coordinator import Coordinator
from agentnet.protocols.private.plans import Plans
from tests.support.moves import without_moves
from tests.support.stage import Stage


class Run(NamedTuple):
    stage: Stage
    plan: dict | None
    cost: int | None
    bound: int | None  # as it was proved, also where that is above the best plan


def offers_alone(problem, dives=3, seed=0, **options):
    """Play until the lead has dived so often, or has nothing left to do. Peers count as hubs too."""
    bounds, prove, ended = [], Plans.prove, set()

    def note_bound(plans, total):
        bounds.append(total)
        prove(plans, total)

    def hold_search(coordinator):
        offers = coordinator._offers
        ended.update([offers._progress[::3]] * bool(offers._progress.dives))
        if (len(ended) >= dives or (offers._has_begun and not offers.is_running)) and not (
            coordinator._plans.unproposed or offers._shares
        ):
            coordinator._steps.out.finish("unknown")
        return False

    settings = {"find_optimiser": solvers.find_optimiser, "find_linear_solver": solvers.find_linear_solver}
    with ExitStack() as patches:
        patches.enter_context(patch.object(Plans, "prove", note_bound))
        patches.enter_context(patch.object(Coordinator, "_may_search", hold_search))
        patches.enter_context(patch.multiple(tuning, FEW_SHARED=-1, PARTIES_PER_HUB=0))
        patches.enter_context(without_moves())
        stage = Stage("private-search", problem, private=True, seed=seed, **settings | options)
        stage.play(seed, skewed=seed % 2 == 1)
    assert not stage.sent()["step"]
    plan = None
    for plan, score in stage.solutions():
        assert not problem.broken_by(plan)
        assert not problem.costs or score[-1] == problem.cost(plan)
    return Run(stage, plan, None if plan is None else problem.cost(plan), max(bounds, default=None))
