"""The private search with none of its moves, or with one of them alone."""

from contextlib import ExitStack, suppress
from unittest.mock import patch

from agentnet import solvers
from agentnet.protocols.private import tuning
from agentnet.protocols.private.coordinator import Coordinator
from agentnet.protocols.private.moves.control import MoveControl
from agentnet.protocols.private.offer_control import OfferControl
from tests.support.stage import Stage


def without_moves(but=None):
    run = MoveControl._run_method
    return patch.object(MoveControl, "_run_method", lambda self, m: run(self, m) if m == but else iter(()))


def alone(method, problem, steps, seed=0, until=None, **options):
    """The stage after so many steps, or once a plan costs `until`. Every plan on it is that method's."""
    with ExitStack() as patches:
        patches.enter_context(without_moves(but=method))
        patches.enter_context(patch.object(Coordinator, "_may_search", lambda self: False))
        patches.enter_context(patch.object(OfferControl, "begin", lambda self: None))
        patches.enter_context(patch.object(tuning, "BURST_EFFORT", -1))  # so that the moves are due at once
        stage = Stage(
            "private-search",
            problem,
            private=True,
            seed=seed,
            find_optimiser=solvers.find_optimiser,
            **options,
        )
        for played in range(0, steps, 500):
            with suppress(Stage.Unfinished):
                stage.play(seed + played, steps=500)
            if stage.verdict or (until is not None and min(costs_of(stage), default=until + 1) <= until):
                break
    for plan, score in stage.solutions():
        assert not problem.broken_by(plan)
        assert not problem.costs or score[-1] == problem.cost(plan)
    return stage


def costs_of(stage):
    return [score[-1] for _, score in stage.solutions()]
