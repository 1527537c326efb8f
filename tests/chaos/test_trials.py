"""Every built-in algorithm under random faults."""

import pytest

from agentnet.chaos import trials
from agentnet.faults.spec import KINDS
from agentnet.protocols import catalog
from agentnet.wire.channel import Channel
from tests.support import nodes


def summary_of(seeds, names, real=False):
    summary = trials.Summary()
    for trial in trials.trials(seeds, names, real):
        summary.add(trial)
    return summary


def test_a_few_seeds_in_the_simulator():
    summary = summary_of(range(12), list(catalog.MODULES))
    assert summary.runs_struck and not summary.failures, summary.failures[0].describe()


@pytest.mark.slow
def test_chaos_in_the_simulator():
    summary = summary_of(range(200), [*catalog.MODULES, "secure"])
    assert not summary.failures, summary.failures[0].describe()
    assert summary.struck.keys() == KINDS.keys() and summary.runs_struck > 0.8 * summary.runs
    assert summary.statuses.keys() >= {"optimal", "sat", "unsat", "consistent"}


@pytest.mark.slow
def test_the_summary_counts_what_was_covered():
    summary = summary_of(range(80), ["private-search", "secure"])
    assert not summary.failures, summary.failures[0].describe()
    assert summary.to_dict()["covered"].keys() >= {
        *("offers", "real variables", "agreement", "secure"),
        *(f"agreement ({kind})" for kind in ("baseline alone", "shares", "equal", "no-loser")),
        *(f"secure ({kind})" for kind in ("exact", "annealing", "two parties", "more parties")),
        *("secure (chosen computers)", "secure (agreement)"),
    }
    assert f"offers {summary.covered['offers']}," in summary.describe()


@pytest.mark.slow
def test_chaos_on_real_processes():
    summary = summary_of(range(4), list(catalog.MODULES), real=True)
    assert not summary.failures, summary.failures[0].describe()
    assert summary.runs_struck


@pytest.mark.slow
def test_chaos_catches_a_resend_that_is_delivered_twice(monkeypatch):
    arrive = Channel.arrive
    monkeypatch.setattr(Channel, "is_repeat", lambda channel, number: number in channel._early)
    monkeypatch.setattr(
        Channel, "arrive", lambda c, n, message: [message] if n <= c.received else arrive(c, n, message)
    )
    monkeypatch.setattr(trials, "_HANG_SECONDS", 2.0)
    failed = next(
        trial for trial in trials.trials(range(100), ["disac4", "sync"], real=False) if trial.failure
    )
    assert trials.run_trial(failed.seed, [failed.algorithm], real=False).faults == failed.faults
    replayed = nodes.agentnet(*failed.replay.split()[1:])  # in a process without the planted bug
    assert replayed.returncode == 0 and failed.faults[0] in replayed.stdout


def test_a_secure_optimum_stays_proved_if_a_fault_strikes_after_the_plan_is_given():
    trial = trials.run_trial(13826, ["secure"], real=False)
    assert trial.struck[0].startswith("partition") and (trial.status, trial.failure) == ("optimal", None)


def test_no_answer_is_owed_over_a_slow_link_that_is_cut_for_ever():
    trial = trials.run_trial(13536, ["secure"], real=False)
    assert len(trial.struck) == 2 and (trial.status, trial.failure) == ("unknown", None)
