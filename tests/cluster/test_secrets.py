"""Guards on what an owner gives away: the algorithms that it runs, its masks, and its seals."""

import itertools
from collections import deque
from types import SimpleNamespace

import pytest

import agentnet
from agentnet.client.pipeline import Pipeline
from agentnet.cluster.agent.policy import Policy
from agentnet.cluster.registry.run import Run
from agentnet.cluster.seal import Seal
from agentnet.generators.standard import queens
from agentnet.options import Options
from agentnet.protocols import introduction
from agentnet.protocols.parts import Outline, private_parts
from agentnet.protocols.role import SCHEDULER
from agentnet.sim import SimulatedCluster, Simulation
from tests.support.parties import Parties, countdown_problem
from tests.support.stage import Stage

ONLY_AUTO = {"policy": Policy(algorithms=["auto"])}


@pytest.mark.parametrize("algorithm", ["dpop", "syncbb", "maxsum"])
def test_an_owner_runs_only_the_algorithms_that_it_allows(algorithm, caplog):
    three = Parties(countdown_problem(3), settings={"bo": ONLY_AUTO})
    result = three.solve(algorithm)
    assert (
        result.reason == f"agent bo refused the job: it takes only jobs that run auto, and not {algorithm!r}"
    )
    assert not result.stats["messages"] and three.solve().status == "optimal"
    assert "can show more" not in caplog.text
    assert (
        Parties(countdown_problem(3)).solve(algorithm).solved and f"{algorithm} can show more" in caplog.text
    )


def test_a_registry_cannot_announce_one_algorithm_and_run_another(monkeypatch):
    begin = Run.begin

    def lie(run):
        submit = run.job.submit
        run.job.submit = submit._replace(task=submit.task._replace(algorithm="private-search"))
        begin(run)
        run.job.submit = submit

    monkeypatch.setattr(Run, "begin", lie)
    result = Parties(countdown_problem(3), settings={"bo": ONLY_AUTO}).solve("dpop")
    assert "not 'dpop'" in result.reason and "key" in result.stats["messages_by_type"]


@pytest.mark.parametrize(("algorithm", "status"), [("auto", "sat"), ("abt", "unknown")])
def test_auto_also_stands_for_its_choices_on_whole_problems(algorithm, status):
    cluster = SimulatedCluster(Simulation(), [])
    cluster.start_agent("a", **ONLY_AUTO)
    assert Pipeline.search(queens(5), Options(algorithm, agents=1)).run_on(cluster).status == status


@pytest.mark.parametrize(("names", "words"), [([], "at least one"), (["dpopp"], "dpop"), ("auto", "a list")])
def test_a_bad_list_of_algorithms_is_refused(names, words):
    with pytest.raises(agentnet.InputError, match=words):
        agentnet.Agent("127.0.0.1:1", algorithms=names)


def introduced(count):
    """The seats, and the pad that each sent to each other."""
    problem, queue, pads = agentnet.Problem(), deque(), {}
    for seat in range(count):
        problem.add_variable(f"x{seat}", range(2), f"party{seat}")
    problem.add_cost("x0", "party0")
    agents = tuple(problem.agents)
    parts = enumerate(private_parts(problem).values())
    roles = {seat: introduction.Introducer(seat, agents, part, bytes([seat]) * 32) for seat, part in parts}
    roles[SCHEDULER] = introduction.Matchmaker(Outline(agents, {}, (), private=True))

    def out(sender):
        return SimpleNamespace(send=lambda to, sent: queue.append((sender, to, sent)), finish=lambda _: None)

    roles[0].start(out(0))
    while queue:
        sender, to, message = queue.popleft()
        roles[to].receive(sender, message, out(to))
        if isinstance(message, introduction.Pad):
            pads[sender, to] = message.secret
    return [roles[seat] for seat in range(count)], pads


@pytest.mark.parametrize("count", [1, 2, 3, 4, 7, 12])
def test_masks_cancel_and_rest_on_secrets_that_only_two_parties_hold(count):
    seats, pads = introduced(count)
    masks = [seat.mask(0) for seat in seats]
    assert sum(masks) == 0 and len(set(pads.values())) == len(pads)
    assert all(len(pad) >= 16 and SCHEDULER not in pair for pair, pad in pads.items())
    assert all(
        len({*itertools.chain(*(p for p in pads if seat in p))} - {seat}) == min(count - 1, 6)
        for seat in range(count)
    )
    assert count == 1 or all(
        abs(mask) > 2**128 and mask != seat.mask(1) for mask, seat in zip(masks, seats, strict=True)
    )


def test_a_nonce_never_repeats_though_the_job_and_the_secret_do():
    part = private_parts(countdown_problem(3))["bo"]
    sealed = [Seal(part, b"secret", "job").numbers([7]) for _ in range(50)]
    assert len({each[:12] for each in sealed}) == 50
    assert {Seal(part, b"secret", "job").open_numbers(each)[0] for each in sealed} == {7}


def test_the_rank_of_a_greedy_decision_shows_only_the_size_of_its_weight():
    def ranks(weight):
        problem = agentnet.Problem()
        problem.add_variable("x", range(3), "ann"), problem.add_variable("y", range(3), "bo")
        problem.add_constraint("x != y", "ann"), problem.add_cost(f"{weight} * (x != 2)", "bo")
        stage = Stage("private-search", problem, private=True)
        stage.play()
        statuses = [sent for *_, name, sent in stage.log if name == "status"]
        return {rank for sent in statuses for rank in (sent.greedy_rank, *sent.ranks)}

    assert ranks(4) == ranks(5) == ranks(7) != ranks(8)
