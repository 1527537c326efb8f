"""What the client of a secure job is told."""

import pytest

from agentnet.cli.printing import result_lines
from agentnet.client.progress import describe_progress
from agentnet.cluster.client import Answer
from agentnet.protocols import secure
from agentnet.protocols.role import Goal
from agentnet.wire import control
from tests.support.commands import command
from tests.support.parties import Parties
from tests.support.secure import diary


def printed(result):
    return "\n".join(result_lines(result, None, streamed=False))


def test_it_says_who_has_the_values_and_who_computed():
    text = printed(Parties(diary()).solve(secure=True, computers="registry, bo, ann"))
    assert "Only the owners have the values" in text and "computers: registry, bo, ann; the exact" in text


def test_it_does_not_advise_a_flag_that_it_refuses():
    (problem := diary()).add_constraint("meet < 2", "bo")
    text = printed(Parties(problem).solve(secure=True))
    assert "there is no solution" in text and "--explain" not in text
    text = printed(Parties(problem).solve(secure=True, params={"search": "annealing", "steps": 16}))
    assert "a longer --timeout." in text and "the annealing has 16 steps" in text


def test_an_exact_search_that_runs_out_of_time_points_to_the_annealing():
    parties = Parties(diary())
    job = parties.solve(secure=True, detach=True, timeout=8, faults=["delay:by=500ms"]).job
    assert "try --param search=annealing" in printed(parties.fetch(job))


def test_a_detached_job_names_the_computers_that_it_had():
    parties, named = Parties(diary(cy=[1])), ["cy", "registry", "ann"]
    result = parties.fetch(parties.solve(secure=True, computers=named, detach=True).job)
    assert (result.status, result.computers, result.assignment, result.objective) == (
        "optimal",
        named,
        {},
        None,
    )


@pytest.mark.parametrize("score", secure.SCORES)
def test_a_job_that_is_followed_by_its_id_shows_no_cost(score):
    progress = control.Progress("", 5, 0, goal=Goal(costs=True))
    answer = Answer("1a", control.no_outcome(""), progress, [control.Solution(score, {})])
    assert describe_progress("job 1a", False, answer) == "job 1a: 5 messages"


def test_a_whole_problem_is_tried_here_whatever_registry_the_environment_names(tmp_path, monkeypatch):
    monkeypatch.setenv("AGENTNET_REGISTRY", "no address at all")
    (tmp_path / "alone.yaml").write_text("agents: {ann: {variables: {meet: 0..5}}}")
    assert "at least two parties" in command("solve", tmp_path / "alone.yaml", "--secure").stderr
