"""A plan that was found reaches its owners, whole, and is of the parts as they are today."""

import json

import pytest
from typer import Exit

import agentnet
from agentnet.cli.check import command as check_command
from agentnet.cluster.agent.owner import Owner
from agentnet.cluster.agent.part_file import PartFile
from agentnet.cluster.client import Request
from agentnet.wire import control
from agentnet.wire.membership import Ask
from tests.support.parties import Parties, countdown_problem

ANN = "agents: {ann: {variables: {meet: 1..3}, share: {meet: [bo]}, costs: [meet]}}"
BO = "agents: {bo: {variables: {gym: [%d]}, share: {}, constraints: [meet != gym]}}"


def solve_until(parties, seconds, monkeypatch, **options):
    """The search finds a plan and then hangs. The deadline is in simulated time."""
    network = parties.cluster.network
    deadline = network.time + seconds
    monkeypatch.setattr(
        "agentnet.client.watch.Watch.stop_reason",
        lambda self: control.out_of_time(seconds) if network.time > deadline else None,
    )
    return parties.solve("countdown", params={"gate": "/never/there"}, **options)


@pytest.mark.parametrize("lost_at", [1.0, 2.9, 3.05, 3.2])
@pytest.mark.parametrize("how", ["crash", "freeze"])
def test_an_owner_that_is_away_across_the_deadline_is_waited_for(toys, monkeypatch, how, lost_at):
    three = Parties(countdown_problem(22))
    if how == "crash":
        three.crash("bo", at=lost_at, back_after=12)
    else:
        three.at(lost_at, lambda: three.cluster.machines["bo"].freeze(12))
    result = solve_until(three, 3, monkeypatch)
    assert (result.status, result.objective, result.reason) == ("sat", 60, "timeout after 3 s")
    assert set(three.last("status").values()) == {"sat"} and len(three.values()) == 6


def test_the_wait_has_an_end(toys, monkeypatch):
    three = Parties(countdown_problem(22))
    three.crash("bo", at=2, back_after=None)
    result = solve_until(three, 3, monkeypatch, wait=8)
    assert result.status == "unknown" and three.lines["ann"][-1]["status"] == "unknown"
    assert result.reason.startswith("timeout after 3 s; a plan was found, but the job gave up after 8 s")
    assert "the part of bo" in result.reason


@pytest.fixture
def files(tmp_path):
    (tmp_path / "ann.yaml").write_text(ANN)
    (tmp_path / "bo.yaml").write_text(BO % 1)
    return tmp_path


def start(files, results=None):
    both = Parties({})
    for name in ("ann", "bo"):
        file = PartFile(files / f"{name}.yaml", None)
        both.parts[name], secret = file.read()
        owner = Owner(both.parts[name], both.lines[name].append, results, secret, file=file)
        both.cluster.start_agent(name, owner)
    return both


def test_a_job_has_the_rules_that_are_on_disk_when_it_starts(files):
    def states():
        both.cluster.network.run(
            until=lambda end=both.cluster.network.time + 1: both.cluster.network.time > end
        )
        return [agent["state"] for agent in both.cluster.ask(Request(Ask())).agents]

    both, bo = start(files), files / "bo.yaml"
    assert both.solve().assignment == {"meet": 2}
    bo.write_text(BO % 22)
    assert both.solve().assignment == {"meet": 1}
    for spoil in (lambda: bo.write_text("agents: ["), lambda: bo.write_text(ANN), bo.unlink):
        spoil()
        for _ in range(2):
            assert both.solve().reason == "agent bo refused the job: it cannot read its part; see its log"
        assert states() == ["ready", "cannot read its part"]
    bo.write_text(BO % 1)
    assert both.solve().assignment == {"meet": 2} and states() == ["ready", "ready"]


def test_a_changed_model_counts_as_a_changed_part(tmp_path):
    (tmp_path / "part.yaml").write_text("agents: {ann: {model: own.lp, share: {}}}")
    (model := tmp_path / "own.lp").write_text("Minimize\n x\nSubject To\n x >= 1\nEnd\n")
    (file := PartFile(tmp_path / "part.yaml", None)).read()
    assert not file.has_changed
    model.write_text("Minimize\n x\nSubject To\n x >= 20\nEnd\n")
    assert file.has_changed


def test_owners_that_share_a_folder_each_keep_and_find_their_own_result(files):
    both = start(files, folder := files / "results")
    job = both.solve().job
    kept = {line["owner"]: line for line in (json.loads(path.read_text()) for path in folder.glob("*.json"))}
    assert kept == {name: lines[-1] for name, lines in both.lines.items()} and len(kept) == 2
    for name, values in {"ann": {"meet": 2}, "bo": {"gym": 1}}.items():
        owner = Owner(both.parts[name], print, folder)
        assert owner.previous_values(job) == values
        owner.publish(kept[name] | {"status": "unknown"}, aloud=False)
    assert [json.loads(path.read_text())["status"] for path in folder.glob("*.json")] == ["unknown"] * 2


def test_a_folder_that_cannot_be_written_is_noticed_before_the_job(files):
    both = start(files, files / "results")
    (files / "results").rmdir()
    result = both.solve()
    assert "refused the job: it cannot write into its results folder" in result.reason
    assert not result.stats["messages"]


def test_a_party_that_is_left_out_is_warned_of(files, caplog):
    (files / "ann.yaml").write_text(ANN.replace("[bo]", "[bo, cy]"))
    both = start(files)
    with pytest.warns(UserWarning, match="shares variables with cy, whose rules"):
        result = both.solve()
    assert result.parties_left_out == ["cy"] and both.last("parties_left_out") == {
        "ann": ["cy"],
        "bo": ["cy"],
    }
    assert caplog.text.count("shares variables with cy") == 2


def test_an_owner_checks_its_result_against_its_part(files, capsys):
    both = start(files)
    both.solve(solutions="all")
    line, path = both.lines["bo"][-1], files / "result.json"
    assert (line["shared"], line["shared_solutions"]) == ({"meet": 2}, [{"meet": 2}, {"meet": 3}])
    assert agentnet.Result.from_dict(line)["meet"] == 2

    def check(part="bo", **changes):
        path.write_text(json.dumps({key: v for key, v in (line | changes).items() if v is not None}))
        try:
            check_command(str(files / f"{part}.yaml"), str(path), part=True)
        except Exit as end:
            return end.exit_code, capsys.readouterr().out
        except agentnet.InputError as error:
            return 2, str(error)

    assert check()[0] == 0
    for changes, code, words in [
        ({"shared": {"meet": 1}}, 1, "meet != gym"),
        ({"shared_solutions": [{"meet": 2}, {"meet": 1}]}, 1, "solution 2"),
        ({"assignment": {"gym": 5}}, 1, "not in its domain"),
        ({"shared": {"meet": "two"}, "solutions": None}, 2, "string"),
        ({"shared": None}, 2, "before version 0.3.0"),
        ({"assignment": None, "status": "unknown"}, 2, "unknown"),
        ({"part": "ann"}, 2, "the result of 'bo'"),
    ]:
        found, text = check(**changes)
        assert found == code and words in text, changes
