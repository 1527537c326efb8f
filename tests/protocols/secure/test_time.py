"""How a secure job uses its time."""

import pytest

import agentnet
from agentnet.generators.organisations import calendars
from agentnet.protocols.secure import algorithm
from agentnet.protocols.secure.cooling import STAGES
from agentnet.protocols.secure.messages import Annealed
from agentnet.protocols.secure.pace import Pace
from tests.support.parties import Parties
from tests.support.secure import diary


def paced(seconds_a_step, timeout=30.0, steps=None, waited=0.0):
    """The stages of a search whose steps take so long, and when it ends."""
    now, stages = [0.0], []
    pace = Pace(lambda: now[0], timeout, steps)
    now[0] += waited
    while not stages or stages[-1].number < STAGES - 1:
        stages.append(pace.next(Annealed(sweep=20, is_small=False)))
        now[0] += (stages[-1].steps + 1) * seconds_a_step(stages[-1])
    return [stage for stage in stages if stage.number >= 0], now[0]


def test_the_steps_are_fixed_after_the_trials_and_fit_the_time():
    stages, seconds = paced(lambda stage: 0.02 if stage.saves_rounds else 0.04)
    assert len({stage[1:] for stage in stages}) == 1 and stages[0].saves_rounds and 22 < seconds < 28
    assert not paced(lambda stage: 0.04 if stage.saves_rounds else 0.02)[0][0].saves_rounds
    assert [stage.steps for stage in paced(lambda stage: 9, steps=160)[0]] == [10] * STAGES


@pytest.mark.parametrize("slowed", [0.03, 0.1, 0.9])
def test_a_search_that_slows_down_still_ends_in_time(slowed):
    stages, seconds = paced(
        lambda stage: 0.1 if stage.number < 3 and slowed > 0.5 else 0.02 if stage.number < 3 else slowed
    )
    assert seconds < 30 and stages[-1].steps < stages[0].steps


@pytest.mark.parametrize(
    ("timeout", "step_seconds"), [(0.5, 0.002), (2, 0.005), (2, 0.1), (5, 0.45), (9, 0.45)]
)
def test_a_short_timeout_is_used_and_kept(timeout, step_seconds):
    stages, seconds = paced(lambda stage: step_seconds, timeout)
    assert 0.6 * timeout < seconds < timeout - step_seconds and stages[-1].number == STAGES - 1


def test_with_no_timeout_a_late_start_costs_no_steps():
    assert paced(lambda stage: 0.02, None, waited=100)[0] == paced(lambda stage: 0.02, None)[0]


@pytest.mark.parametrize("timeout", [-3, 0, 1e300])
def test_any_time_gives_steps_that_can_be_sent(timeout):
    assert all(1 <= stage.steps < 2**32 for stage in paced(lambda stage: 0.02, timeout)[0])


def test_simulated_delay_does_not_use_up_a_timeout():
    faults = ["delay:by=500ms"]
    result = agentnet.solve(diary(), secure=True, simulate=True, timeout=25, faults=faults)
    assert result.status == "optimal" and result.stats["seconds"] > 25


def test_a_job_that_is_submitted_again_plans_by_the_time_that_is_left(monkeypatch):
    plan, given = algorithm.plan, []
    monkeypatch.setattr(algorithm, "plan", lambda *each: given.append(each[-1]) or plan(*each))
    parties = Parties(diary())
    parties.crash("(registry)", 0.1, back_after=10)
    assert parties.solve(secure=True, timeout=1000).status == "optimal"
    assert len(given) == 2 and given[1] < given[0] - 10


def test_in_the_simulator_one_seed_gives_one_run_under_a_timeout(counted_clock):
    problem, settings = calendars(people=4, meetings=5, costs=True), {"params": {"search": "annealing"}}
    first, second = (agentnet.solve(problem, secure=True, simulate=True, timeout=5, **settings) for _ in "12")
    assert first.solved and first.to_dict() == second.to_dict()
