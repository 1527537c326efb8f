"""What an owner lets others have, which jobs it takes, and the result that it is given."""

import json
import shutil
from dataclasses import replace

import pytest

import agentnet
from agentnet.agreement.meaning import part_digest
from agentnet.client.pipeline import Pipeline
from agentnet.cluster.agent.policy import Policy
from agentnet.cluster.agent.result_folder import ResultFolder
from agentnet.formats import load_part
from agentnet.generators.standard import queens
from agentnet.options import Options
from agentnet.protocols import introduction
from agentnet.protocols.model.costs import Objective
from agentnet.protocols.role import SCHEDULER
from agentnet.sim import SimulatedCluster, Simulation
from tests.support.parties import Parties, countdown_problem

ANN = "{variables: {meet: [1, 2, 3], therapy: [1]}, share: {meet: [bo]}, constraints: [meet != therapy]}"
BO = "{variables: {gym: [2]}, share: {}, constraints: [{name: busy, require: meet != gym}], costs: [meet]}"
CY = "{variables: {golf: [1]}, share: {}}"


@pytest.fixture
def parties(tmp_path):
    def start(settings=None, **bodies):
        for name, body in bodies.items():
            (tmp_path / f"{name}.yaml").write_text(f"agents: {{{name}: {body}}}")
        parts = {name: load_part(tmp_path / f"{name}.yaml") for name in bodies}
        return Parties(parts, folder=tmp_path, settings=settings)

    return start


def test_an_owner_is_given_its_own_result(parties, tmp_path):
    three = parties(ann=ANN, bo=BO, cy=CY)
    result = three.solve()
    assert (result.status, result.assignment, result.objective) == ("optimal", {"meet": 3}, 3)
    (line,) = three.lines["ann"]
    assert line == json.loads((tmp_path / "ann" / f"{result.job}.json").read_text())
    assert line == {
        "job": result.job,
        "owner": "ann",
        "client": None,
        "parts": ["ann", "bo", "cy"],
        "status": "optimal",
        "algorithm": result.algorithm,
        "agents": 3,
        "assignment": {"meet": 3, "therapy": 1},
        "shared": {},
        "cost": 0,
        "costs": {},
        "disclosed": {"bo": ["meet"], "cy": []},
        "time": "1970-01-01T00:00:00Z",
        "part_digest": part_digest(three.parts["ann"]),
    }
    assert three.last("cost")["bo"] == 3


def test_each_owner_learns_only_its_own_constraints_of_a_conflict(parties):
    three = parties(ann=ANN.replace("1, 2, 3", "1, 2"), bo=BO, cy=CY)
    result = three.solve(explain=True)
    assert (result.status, result.conflict, result.minimal) == (
        "unsat",
        [{"owner": "ann"}, {"owner": "bo"}],
        True,
    )
    assert three.last("conflict") == {
        "ann": [{"owner": "ann", "constraint": "meet != therapy"}],
        "bo": [{"owner": "bo", "constraint": "busy"}],
        "cy": [],
    }
    three.solve()
    assert three.last("status")["cy"] == "unsat" and three.last("conflict")["ann"] is None


def test_a_refusal_does_not_tell_whether_the_variable_exists(parties):
    refusals = set()
    for name in ("meet", "therapy", "nothing"):
        three = parties(ann=ANN, bo=BO, cy=f"{{variables: {{golf: [1]}}, constraints: [golf < {name}]}}")
        with pytest.raises(agentnet.InputError, match=f"cy's part names the variable '{name}'") as refusal:
            three.solve()
        refusals.add(str(refusal.value).replace(name, "NAME"))
        assert three.last("disclosed")["ann"]["cy"] == []
    assert len(refusals) == 1


@pytest.mark.parametrize("name", ["therapy", "meet"])
def test_declaring_a_name_does_not_tell_whether_another_has_it(parties, name):
    three = parties(ann=ANN, bo=BO, cy=f"{{variables: {{{name}: [7]}}, share: {{}}}}")
    assert three.solve().assignment == {"meet": 3}
    assert three.last("assignment")["cy"] == {name: 7}


def test_a_variable_that_is_shared_with_a_party_cannot_also_be_its_own(parties):
    with pytest.raises(agentnet.InputError, match="'meet' has two owners: ann and bo"):
        parties(ann=ANN, bo="{variables: {meet: [1]}, share: {}}").solve()


@pytest.mark.parametrize("order", [{"therapy": (1,)}, {"meet": (1, 2)}, {"nothing": (1,)}, {"meet": (-2,)}])
def test_an_owner_does_not_obey_an_order_to_share_more(parties, order):
    introducer = introduction.Introducer(0, ("ann", "bo", "cy"), parties(ann=ANN).parts["ann"], b"key")
    with pytest.raises(introduction.MisfitError, match="does not have, or does not share"):
        introducer.receive(SCHEDULER, introduction.Share(order, None), out=None)


def test_a_part_without_a_share_is_warned_of(parties, caplog):
    parties(ann=ANN, bo="{variables: {y: [1]}}")
    assert "part of bo has no `share`" in caplog.text and "ann" not in caplog.text


def test_costs_in_different_units_are_added_in_the_finest(parties):
    parts = parties(ann=ANN[:-1] + ", costs: [meet]}", bo=BO).parts
    parts["bo"] = parts["bo"].derive(objective=Objective(decimals=1))
    both = Parties(parts)
    assert (both.solve().objective, both.last("cost")) == (3.3, {"ann": 3, "bo": 0.3})


def test_a_result_that_cannot_be_kept_fails_the_job(parties, tmp_path, monkeypatch):
    both = parties(ann=ANN, bo=BO)
    write = ResultFolder.write

    def write_after_the_folder_has_gone(folder, line):
        shutil.rmtree(tmp_path / "bo", ignore_errors=True)
        write(folder, line)

    monkeypatch.setattr(ResultFolder, "write", write_after_the_folder_has_gone)
    result = both.solve()
    assert (result.status, result.reason) == (
        "unknown",
        "agent bo failed: it cannot write its result; see its log",
    )
    assert json.loads((tmp_path / "ann" / f"{result.job}.json").read_text())["status"] == "unknown"


def test_a_line_that_cannot_be_printed_fails_the_job(parties):
    class ClosedPipe(list):
        def append(self, line):
            raise BrokenPipeError

    both = Parties(parties(ann=ANN, bo=BO).parts)
    both.crash("bo", at=0, back_after=0.01)
    both.lines["bo"] = ClosedPipe()
    assert both.solve().reason == "agent bo failed: it cannot print its result; see its log"


def test_owners_find_their_earlier_values_by_the_job(parties, tmp_path):
    ann = "{variables: {meet: [1, 2, 3], lunch: 1..9}, share: {meet: [bo]}, constraints: [%s]}"
    bo = "{variables: {gym: [2]}, share: {}, constraints: [meet != %s]}"
    first = parties(ann=ann % "lunch == 7, meet == 2", bo=bo % 3).solve()
    both = parties(ann=ann % "lunch > 0", bo=bo % 2)
    result = both.solve(previous=first)
    assert (result.changed, both.values()["lunch"]) == (["meet"], 7)
    assert both.last("changed") == {"ann": ["meet"], "bo": []}


def test_each_owner_gets_its_values_for_each_solution(parties):
    both = parties(ann="{variables: {meet: 1..4, twice: 1..8}, constraints: [twice == 2 * meet]}", bo=BO)
    result = both.solve(solutions="all")
    assert (result.solutions, result.objectives) == ([{"meet": 1}, {"meet": 3}, {"meet": 4}], [1, 3, 4])
    assert [values["twice"] for values in both.last("solutions")["ann"]] == [2, 6, 8] and result.complete


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        (Policy(allow=["boss"]), "takes no jobs from a client with no key"),
        (Policy(require=["bo", "cy"]), "takes only jobs that include the part of cy"),
    ],
)
def test_an_owner_refuses_a_job_before_it_says_anything(parties, policy, cause):
    both = parties({"ann": {"policy": policy}}, ann=ANN, bo=BO)
    result = both.solve()
    assert (result.status, result.reason, both.lines["ann"]) == (
        "unknown",
        f"agent ann refused the job: it {cause}",
        [],
    )


def test_a_limit_on_the_rate_of_jobs(parties):
    both = parties({"ann": {"policy": Policy(max_jobs_per_minute=1)}}, ann=ANN, bo=BO)
    assert both.solve().solved and "limit on jobs per minute" in both.solve().reason
    both.cluster.network.time += 60
    assert both.solve().solved


@pytest.mark.parametrize(
    ("policy", "cause"), [(Policy(max_seconds=1), "1 s"), (Policy(max_memory_mb=1), "1 MB")]
)
def test_a_job_that_passes_a_limit_ends_with_what_it_has(toys, policy, cause):
    three = Parties(countdown_problem(22), settings={"bo": {"policy": policy}})
    result = three.solve("countdown", params={"gate": "/never/there"})
    assert (result.status, result.objective) == ("sat", 60) and f"at most {cause}" in result.reason


def test_messages_that_name_no_variable_count_for_all_that_they_may_be_about(toys, monkeypatch):
    import toys as plugins

    plain = Parties(countdown_problem(2))
    plain.solve("countdown")
    assert plain.last("disclosed")["bo"] == {"ann": ["bo"], "cy": []}
    monkeypatch.setattr(plugins, "COUNTDOWN", replace(plugins.COUNTDOWN, by_position=True))
    plain.solve("countdown")
    assert plain.last("disclosed")["bo"] == {"ann": ["bo"], "cy": ["bo"]}


@pytest.mark.parametrize("algorithm", ["abt", "eps"])
def test_a_whole_problem_goes_to_the_agents_that_take_it(algorithm):
    strict = {"policy": Policy(allow=["boss"])}
    for others, status in ((["willing"], "sat"), ([], "unknown")):
        cluster = SimulatedCluster(Simulation(), others)
        cluster.start_agent("a", **strict), cluster.start_agent("b", **strict)
        options = Options(algorithm, agents=2 + len(others))
        result = Pipeline.search(queens(5), options).run_on(cluster)
        assert result.status == status and (others or "takes no jobs from" in result.reason)
