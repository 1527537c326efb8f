"""A registry with `--state`."""

import json
import signal
import sqlite3
from contextlib import closing, suppress

import pytest

import agentnet
from agentnet.cluster.registry import approvals, history, store
from agentnet.cluster.registry.store import FILE, DiskStore
from agentnet.wire.approval import Decision, Proposal
from tests.agreement.pool import PARTIES, Pool, simulated
from tests.support.nodes import wait_for
from tests.support.parties import Parties, countdown_problem


@pytest.fixture
def disk(tmp_path):
    with closing(DiskStore(tmp_path / "state")) as opened:
        yield opened


def test_a_detached_job_outlives_a_crash_at_any_moment(tmp_path):
    resumed = 0
    for step in range(1, 14):
        with closing(DiskStore(tmp_path / str(step))) as disk:
            three = simulated(seed=step, store=disk)
            job = three.solve(detach=True).job
            three.crash("(registry)", at=0.01 * step)
            result = three.fetch(job)
            assert (result.status, result.saving, three.last("gain")["south"]) == ("optimal", 510, 255), step
            assert not list(disk.jobs()) and [each.job for each in disk.proposals()] == [job], step
        resumed += any(fault["event"] == "registry restarted" for fault in result.faults)
    assert resumed > 5


def test_a_timeout_counts_from_the_first_submission(toys, disk):
    three = Parties(countdown_problem(22), store=disk)
    job = three.solve("countdown", params={"gate": "/never/there"}, detach=True, timeout=10, patience=0).job
    three.crash("(registry)", at=8)
    began = three.cluster.network.time
    result = three.fetch(job)
    assert (result.status, result.objective, result.stats["resumed"]) == ("sat", 60, 3)
    assert three.cluster.network.time - began < 15


@pytest.mark.slow
@pytest.mark.parametrize("private", [False, True])
def test_a_detached_job_goes_on_from_its_best_plan_after_kill_9(nodes, tmp_path, private):
    def restarted():
        registry.signal(signal.SIGKILL)
        registry.exit_code()
        return nodes.registry("--state", tmp_path / "state", listen=nodes.address)

    def has_plan():
        """In a copy, which may be torn, since the registry keeps its own locked."""
        (tmp_path / FILE).write_bytes((tmp_path / "state" / FILE).read_bytes())
        with suppress(agentnet.InputError), closing(DiskStore(tmp_path)) as copy:
            return any(stored.submit.terms.solutions for _, stored in copy.jobs())

    registry, problem = nodes.registry("--state", tmp_path / "state"), countdown_problem(22)
    agentnet.save(problem, tmp_path / "whole.yaml")
    for party in problem.agents:
        agentnet.save(problem.part(party), tmp_path / f"{party}.yaml")
        nodes.agent(party, *["--part", tmp_path / f"{party}.yaml"] * private)
    subject = ["--parts", "ann,bo,cy"] if private else [tmp_path / "whole.yaml", "--agents", 3]
    flags = ["--algorithm", "countdown", "--param", f"gate={tmp_path / 'gate'}", "--detach"]
    job = nodes.client("solve", *subject, *flags).result()["job"]
    wait_for(has_plan)
    registry = restarted()
    (tmp_path / "gate").touch()
    result = nodes.client("result", job).result()
    assert (result["status"], result["objective"], result["stats"]["resumed"]) == ("optimal", 0, 3)
    assert "the job goes on from its best plan" in json.dumps(result["faults"])
    restarted()
    assert nodes.client("result", job).result() == result


async def test_an_approval_that_no_agent_has_heard_outlives_the_registry(tmp_path, keys):
    async with Pool(tmp_path, keys, state=tmp_path / "state") as pool:
        job = (await pool.solve()).job
        for agent in pool.agents.values():
            await agent.close()
        await pool.approve(job, "north")
        await pool.registry.close()
        await pool.start_registry()
        assert (await pool.approve(job, "south")).approval["waiting"] == ["hub"]
        assert (await pool.approve(job, *PARTIES)).approval["state"] == "agreed"


async def opening(folder):
    async with agentnet.Registry("127.0.0.1:0", state=folder):
        pass


@pytest.mark.slow
async def test_two_registries_cannot_share_one_state(tmp_path, disk):
    with pytest.raises(agentnet.InputError, match="another registry has it"):
        await opening(tmp_path / "state")


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("PRAGMA user_version = 2", "its format has version 2, and this agentnet reads version 1"),
        ("PRAGMA application_id = 7", "another program's database"),
        ("INSERT INTO results VALUES ('a', x'c1')", "is damaged"),
        ("INSERT INTO jobs VALUES ('a', 'text')", "is damaged"),
        ("INSERT INTO proposals VALUES ('a', x'9101')", "is damaged"),
    ],
)
async def test_a_state_that_cannot_be_read_is_named_and_left_alone(tmp_path, statement, cause):
    await opening(tmp_path)
    with closing(sqlite3.connect(tmp_path / FILE)) as database, database:
        database.execute(statement)
    with pytest.raises(agentnet.InputError, match=cause):
        await opening(tmp_path)
    assert (tmp_path / FILE).stat().st_mode & 0o077 == 0


async def test_a_file_that_is_no_database_or_no_folder_is_named(tmp_path):
    (tmp_path / FILE).write_text("minutes of the meeting\n" * 99)
    with pytest.raises(agentnet.InputError, match="not a database"):
        await opening(tmp_path)
    with pytest.raises(agentnet.InputError, match="cannot make the folder"):
        await opening(tmp_path / FILE)


def test_a_job_that_passes_the_limit_on_size_is_refused_and_the_rest_stays(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "MAX_BYTES", 2**16)
    with closing(DiskStore(tmp_path)) as disk:
        three = simulated(store=disk)
        job = three.solve(detach=True).job
        large = three.solve(detach=True, start={f"name{at}": at for at in range(9000)})
        assert (large.status, large.reason) == ("unknown", "the registry cannot store the job; see its log")
        assert three.fetch(job).saving == 510
    assert (tmp_path / FILE).stat().st_size <= 2**16


def test_the_oldest_results_and_proposals_are_dropped(disk, monkeypatch):
    monkeypatch.setattr(history, "HISTORY_JOBS", 2)
    monkeypatch.setattr(approvals, "MAX_PROPOSALS", 3)
    three = simulated(store=disk)
    jobs = [three.solve().job for _ in range(4)]
    assert [job for job, _ in disk.results()] == jobs[2:]
    assert [proposal.job for proposal in disk.proposals()] == jobs[1:]


def test_a_job_runs_again_only_if_nobody_has_decided_on_its_plan(disk):
    desk = approvals.Approvals([], [], None, disk)
    decision = Decision("ann", True, "", "", b"", b"")
    desk.propose(Proposal("open", "1", ("ann", "bo")))
    desk.propose(Proposal("signed", "2", ("ann", "bo"), (decision,)))
    assert [desk.reopen(job) for job in ("new", "open", "signed")] == [True, True, False]
    assert [proposal.job for proposal in disk.proposals()] == list(desk.proposals) == ["signed"]
