"""The best solution so far: how it is put together, kept through faults, and checked."""

import pytest

import agentnet
from agentnet.client.pipeline import Pipeline
from agentnet.options import Options
from agentnet.protocols.parts import private_part
from agentnet.sim import SimulatedCluster, Simulation
from agentnet.wire import control
from agentnet.wire.link import Link
from tests.support.parties import Parties, countdown_problem

pytestmark = pytest.mark.usefixtures("toys")
STUCK_AT_20 = {"gate": "/never/there", "laps": 20}
either_way = pytest.mark.parametrize("private", [False, True])


def solve(top=60, **options):
    return agentnet.solve(countdown_problem(top), "countdown", simulate=True, **options)


@either_way
def test_the_last_solution_is_optimal(private):
    result = solve(private=private)
    assert (result.status, result.objective, result.bound) == ("optimal", 0, 0)
    assert result.assignment == dict.fromkeys(countdown_problem().variables, 0)


@either_way
@pytest.mark.parametrize("limit", [{"patience": 1}, {"patience": 0, "timeout": 0.3}])
def test_a_search_that_is_stopped_gives_its_best(private, limit, counted_clock):
    result = solve(22, private=private, params=STUCK_AT_20, **limit)
    assert (result.status, result.objective, result.bound, result["bo_secret"]) == ("sat", 60, -5, 20)
    assert result.reason.startswith("timeout" if "timeout" in limit else "no better solution for 1 s")


@either_way
@pytest.mark.parametrize(("trick", "objective", "bound"), [("skip", 3, -5), ("miscount", 0, None)])
def test_optimal_is_not_believed_of_a_solution_that_is_partial_or_miscounted(
    private, trick, objective, bound
):
    result = solve(5, private=private, params={"trick": trick})
    assert (result.status, result.objective, result.bound) == ("sat", objective, bound)


def test_the_owners_own_costs_give_the_objective():
    parties = Parties(countdown_problem(22))
    result = parties.solve("countdown", params=STUCK_AT_20 | {"trick": "miscount"}, patience=0.5)
    assert (result.status, result.objective, result.assignment) == ("sat", 60, {"bo": 20, "cy": 20})
    assert parties.last("cost") == {"ann": 20, "bo": 20, "cy": 20}


@either_way
@pytest.mark.parametrize("fair", [False, True])
def test_the_search_goes_on_from_the_incumbent_after_a_crash(private, fair):
    result = solve(200, private=private, fair=fair, faults=["crash:agent=ann,at=0.4s,restart=1s"])
    assert (result.status, result.objective, result.stats["resumed"]) == ("optimal", 0, 3), result.reason


def test_a_private_file_keeps_its_solution_when_an_owner_never_returns():
    result = solve(22, private=True, params=STUCK_AT_20, faults=["crash:agent=bo,at=0.4s"], wait=1)
    assert (result.status, result.objective, result["bo_secret"]) == ("sat", 60, 20)


def test_parts_are_not_solved_while_an_owner_lacks_its_values():
    parties = Parties(countdown_problem(22))
    parties.crash("bo", at=0.4, back_after=None)
    result = parties.solve("countdown", params=STUCK_AT_20, wait=1)
    assert (result.status, result.assignment) == ("unknown", None) and "the part of bo" in result.reason
    assert [line["status"] for line in parties.lines["ann"]] == ["unknown"]


def test_the_client_brings_the_incumbent_to_a_new_registry():
    cluster = SimulatedCluster(Simulation(), ["a", "b", "c"])
    registry = cluster.machines["(registry)"]
    registry.later(0.4, lambda: registry.crash(1.0))
    result = Pipeline.search(countdown_problem(200), Options("countdown", agents=3)).run_on(cluster)
    assert (result.status, result.stats["resumed"]) == ("optimal", 3)


@pytest.mark.parametrize("victim", ["bo", "(registry)"])
@pytest.mark.slow
def test_owners_and_client_agree_whenever_a_node_dies(victim):
    problem, resumed = countdown_problem(24), 0
    for moment in [*range(5, 45, 8), 200, *range(400, 720, 40)]:
        parties = Parties(problem, seed=moment)
        parties.crash(victim, at=moment / 1000, back_after=0.3)
        result = parties.solve("countdown", params=STUCK_AT_20, fair=True, patience=0.5)
        assert (result.status, result.objective) == ("sat", 60), (moment, result.reason)
        assert parties.values() == dict.fromkeys(problem.variables, 20)
        assert set(parties.last("job").values()) == {result.job}
        resumed += bool(result.stats["resumed"])
    assert resumed


def test_a_part_that_changed_does_not_inherit_a_solution():
    parties, stricter = Parties(countdown_problem(22)), countdown_problem(22)
    stricter.add_constraint("bo_secret >= 0", "bo")
    parties.crash("bo", at=0.3)
    parties.parts["bo"] = private_part(stricter, "bo")
    result = parties.solve("countdown", params=STUCK_AT_20, patience=0.5)
    assert (result.status, result.stats["resumed"]) == ("sat", 0)
    assert "the search begins anew" in [fault["action"] for fault in result.faults]


def test_the_registry_sees_no_cost_of_one_party_and_only_the_last_values(monkeypatch):
    records, send = [], Link.send
    monkeypatch.setattr(Link, "send", lambda link, record: records.append(record) or send(link, record))
    parties = Parties(countdown_problem(7000))
    result = parties.solve("countdown", params=STUCK_AT_20 | {"laps": 6990}, fair=True, patience=0.3)
    assert result.objective == 3 * 6990
    public = [r for r in records if not isinstance(r, control.Mail)]
    assert "20994" in repr(public) and "6998" not in repr(public) and "_secret" not in repr(public)
    assert all(6990 not in r.costs for r in public if isinstance(r, control.Confirmed))
    assert {s.score[0] for r in public if isinstance(r, control.Progress) for s in r.solutions} == {0}


def test_an_algorithm_without_a_feature_is_refused():
    refusal = "abt cannot minimise costs; these can: .*private-search"
    with pytest.raises(agentnet.InputError, match=refusal):
        agentnet.solve(countdown_problem(), "abt")
    with pytest.raises(agentnet.InputError, match=refusal):
        Parties(countdown_problem()).solve("abt")


def test_progress_shows_the_falling_cost():
    lines = []
    solve(200, progress=lines.append)
    costs = [int(line.split("cost ")[1].split(",")[0]) for line in lines if "cost" in line]
    assert len(set(costs)) > 2 and costs == sorted(costs, reverse=True)
