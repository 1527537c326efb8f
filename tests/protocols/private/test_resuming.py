"""A second run of the private search, by parties of which all but one remember the first."""

import contextlib
import random

import pytest

from agentnet.generators.standard import random_binary
from agentnet.protocols.model.partition import with_owners
from agentnet.protocols.model.relations import Table
from agentnet.protocols.private.agent_view import Fact
from agentnet.protocols.role import Incumbent
from tests.support import judge
from tests.support.problems import costed_problem, seeds
from tests.support.stage import Stage

SEATS = 4
HARD = with_owners(random_binary(12, 5, 0.8, 0.32, seed=1), SEATS)


def staged(problem, memories, changed=None, **settings):
    def each_seat(index):
        return {"memory": memories[index], "fingerprint": b"new" if index == changed else b"old"}

    return Stage("private-search", problem, private=True, each_seat=each_seat, **settings)


def interrupted(problem, seed, steps):
    """A run, and the parties' memories once one of them has been killed."""
    memories = [{} for _ in problem.agents]
    stage = staged(problem, memories)
    with contextlib.suppress(AssertionError):
        stage.play(seed, steps=steps)
    memories[seed % len(memories)] = {}
    return stage, memories


@pytest.mark.parametrize("killed", range(SEATS))
def test_what_was_proved_is_not_proved_again(killed):
    first, memories = interrupted(HARD, killed, 10**6)
    forgetful = staged(HARD, [{k: v for k, v in memory.items() if k is not Fact} for memory in memories])
    second = staged(HARD, memories)
    assert first.verdict == second.play() == forgetful.play() == "unsat"
    assert second.counters["conflicts"] < forgetful.counters["conflicts"] / 2


def test_nothing_proved_outlives_a_change_of_a_part():
    _, memories = interrupted(HARD, 1, 10**6)
    kept = [c for c in HARD.constraints if all(HARD.variables[x].owner != HARD.agents[1] for x in c.scope)]
    relaxed = HARD.derive(
        constraints=[*kept, *(c._replace(relation=Table((), allowed=False)) for c in HARD.constraints)]
    )
    assert staged(relaxed, memories, changed=1).play() == judge.status(relaxed) == "sat"


def test_the_optimum_is_found_from_whichever_solution_survived():
    for seed in seeds(60):
        rng = random.Random(seed)
        problem = with_owners(costed_problem(seed), 3)
        first, memories = interrupted(problem, seed, rng.choice([100, 300, 10**6]))
        survivor = rng.choice([None, *first.solutions()[-2:]])
        second = staged(problem, memories, incumbent=survivor and Incumbent(*survivor))
        best = judge.best_score(problem, False, None)
        assert second.play(seed) == ("optimal" if best else "unsat"), seed
        assert not best or [survivor, *second.solutions()][-1][1] == best, seed
