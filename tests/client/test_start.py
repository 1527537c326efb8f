"""`--start`: a job begins from an earlier plan, and its result is no dearer."""

import json
import re

import pytest

import agentnet
from agentnet.protocols import catalog
from agentnet.protocols.parts import private_part
from agentnet.wire import control
from agentnet.wire.link import Link
from tests.support.corpus import ROOT
from tests.support.nodes import EXAMPLES
from tests.support.parties import Parties, countdown_problem

pytestmark = pytest.mark.usefixtures("toys")
either_way = pytest.mark.parametrize("private", [False, True])
STUCK_AT_20 = {"gate": "/never/there", "laps": 20}
WITH_COSTS = [name for name in catalog.MODULES if "costs" in catalog.builtin(name).features]
RELEASED = ROOT / "tests/fixtures/released"


def all_at(value):
    return dict.fromkeys(countdown_problem().variables, value)


def shop():
    """The best plan costs 7, and the fairest 9. Bo's private `extra` makes up what it is not lent."""
    problem = agentnet.Problem()
    for name, owner in ("lent", "ann"), ("extra", "bo"), ("spare", "bo"):
        problem.add_variable(name, range(7), owner)
    problem.add_constraint("lent + extra >= 6", "bo", name="demand")
    problem.add_cost("lent + 1", "ann")
    problem.add_cost("2 * extra + spare", "bo")
    return problem


DEAR, BEST = {"lent": 2, "extra": 5, "spare": 3}, {"lent": 6, "extra": 0, "spare": 0}


@either_way
@pytest.mark.parametrize("algorithm", WITH_COSTS)
@pytest.mark.parametrize("plan", [DEAR, BEST])
def test_every_algorithm_lowers_the_cost_or_keeps_the_plan(algorithm, plan, private):
    if private and catalog.builtin(algorithm).deal:
        pytest.skip("it needs the whole problem")
    result = agentnet.solve(shop(), algorithm, start=plan, private=private, simulate=True)
    assert result.reason is None and result.objective <= shop().cost(plan) and result.changed is None
    if catalog.builtin(algorithm).complete:
        assert (result.status, result.objective) == ("optimal", 7)


@either_way
@pytest.mark.parametrize("options", [{"fair": True}, {"explain": True}, {"synchronous": True}])
def test_it_goes_with_other_options(options, private):
    result = agentnet.solve(shop(), start=BEST, private=private, simulate=True, **options)
    assert (result.status, result.objective) == ("optimal", 9 if "fair" in options else 7)


@either_way
@pytest.mark.parametrize("fair", [False, True])
@pytest.mark.parametrize(
    "faults", [[], ["crash:agent=bo,after=1,restart=1s"], ["crash:agent=ann,at=0.3s,restart=1s"]]
)
def test_the_plan_is_the_incumbent_with_its_true_score(private, fair, faults):
    """The toy checks the score, and finds nothing below 20 by itself. Patience shows that it is not blind."""
    options = {"private": private, "fair": fair, "faults": faults, "params": STUCK_AT_20, "patience": 1}
    result = agentnet.solve(countdown_problem(), "countdown", start=all_at(9), simulate=True, **options)
    assert (result.assignment, result.reason) == (all_at(9), "no better solution for 1 s of simulated time")
    assert result.stats["resumed"] >= 3


@pytest.mark.parametrize("options", [{}, {"private": True}, {"filter": "ac"}])
@pytest.mark.parametrize("timeout", [0.001, 0.005, 0.01])
def test_the_plan_stands_if_time_runs_out_at_once(options, timeout, counted_clock):
    options = options | {
        "params": STUCK_AT_20,
        "timeout": timeout,
        "simulate": agentnet.Simulation(latency=0.05),
    }
    result = agentnet.solve(countdown_problem(), "countdown", start=all_at(9), **options)
    assert (result.status, result.objective) == ("sat", 27) and result.reason


@either_way
@pytest.mark.parametrize(
    ("plan", "cause"),
    [
        (DEAR | {"extra": 0}, "breaks bo's constraint 'lent \\+ extra >= 6'"),
        (DEAR | {"lent": 9}, "gives lent the value 9, which is not in its domain"),
        ({"lent": 2}, r"has no value for extra \(and 1 more\)"),
    ],
)
def test_a_plan_that_does_not_hold_is_named_and_left(plan, cause, private):
    with pytest.warns(UserWarning, match=f"{cause}, so the search starts from scratch"):
        result = agentnet.solve(shop(), start=plan, private=private, simulate=True)
    assert (result.status, result.objective) == ("optimal", 7)


@either_way
def test_with_no_costs_a_plan_that_holds_is_the_answer(private):
    result = agentnet.solve(shop().derive(costs=[]), "abt", start=DEAR, private=private, simulate=True)
    assert (result.status, result.assignment, result.reason) == ("sat", DEAR, None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": DEAR, "previous": DEAR}, "--start .* --from .*give one of them"),
        ({"start": DEAR, "solutions": 2}, "cannot be combined with --solutions"),
        ({"start": 7}, "start must be a Result"),
        ({"start": {"status": "unknown", "algorithm": "abt"}}, "start: this result holds no solution"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(agentnet.InputError, match=message):
        agentnet.solve(shop(), **options)


def test_an_unreachable_registry_stays_an_error(nodes):
    registry = nodes.registry()
    registry.popen.kill()
    registry.exit_code()
    result = agentnet.solve(shop(), start=DEAR, registry=nodes.address, agents=2, timeout=0.01)
    assert result.status == "unknown" and nodes.address in result.reason


@pytest.mark.parametrize("keyword", ["start", "previous"])
@pytest.mark.parametrize(
    ("problem", "stored"), [("meetings", "meetings-result"), ("launch", "launch-result")]
)
@pytest.mark.filterwarnings("error")
def test_results_of_both_releases_load(keyword, problem, stored):
    path = RELEASED / f"{stored}.json"
    result = agentnet.solve(agentnet.load(EXAMPLES / f"{problem}.yaml"), simulate=True, **{keyword: path})
    assert result.assignment == json.loads(path.read_text())["assignment"]


# Parts that running agents bring


def stopped_at(parties, value):
    return parties.solve("countdown", params=STUCK_AT_20 | {"laps": value}, patience=0.2)


@pytest.mark.parametrize("fair", [False, True])
def test_owners_recall_their_values_and_the_registry_sees_none_nor_a_partys_cost(fair, monkeypatch):
    parties, records, send = Parties(countdown_problem(7000)), [], Link.send
    earlier = stopped_at(parties, 6990)
    monkeypatch.setattr(Link, "send", lambda link, record: records.append(record) or send(link, record))
    fields = Link.send_fields

    def note_mail(link, name, mail):
        records.extend(e for e in mail[1] if -1 in e[:2]) if name == "mail" else None
        return fields(link, name, mail)

    monkeypatch.setattr(Link, "send_fields", note_mail)
    options = {"params": STUCK_AT_20 | {"laps": 7000}, "patience": 0.2, "fair": fair}
    result = parties.solve("countdown", start=earlier, **options)
    assert (result.objective, result.faults, parties.values()) == (3 * 6990, [], all_at(6990))
    seen = repr(records).replace("'bo': 6990", "").replace("'cy': 6990", "")
    assert "standings" in seen and "_secret" not in seen and not re.search(r"[ (]6990\b", seen)


def test_an_owners_own_result_names_the_job_and_sends_no_value(monkeypatch):
    parties, records, send = Parties(countdown_problem(22)), [], Link.send
    stopped_at(parties, 9)
    monkeypatch.setattr(Link, "send", lambda link, record: records.append(record) or send(link, record))
    result = parties.solve("countdown", start=parties.lines["bo"][-1], params=STUCK_AT_20, patience=0.2)
    assert result.objective == 27
    assert [r.terms.start for r in records if isinstance(r, control.Submit)] == [{}]


def at_once(parties, start):
    """Messages are slow, so the timeout strikes while the parts are being introduced."""
    network, registry = parties.cluster.network, parties.cluster.machines["(registry)"].node
    network.run(until=lambda: len(registry.jobs.members) == len(parties.parts))
    network.latency = 0.1
    return parties.solve("dsa", start=start, timeout=0.001)


def notices(result):
    return [(*fault["agents"], fault["action"]) for fault in result.faults]


def test_parts_deliver_the_plan_though_time_runs_out_at_once(counted_clock):
    parties = Parties(countdown_problem(22))
    result = at_once(parties, stopped_at(parties, 9))
    assert (result.status, result.objective, result.reason) == ("sat", 27, "timeout after 0.001 s")
    assert parties.values() == all_at(9) and set(parties.last("job").values()) == {result.job}


@pytest.mark.parametrize("is_hard", [False, True])
def test_an_owner_with_no_kept_values_completes_the_shared_ones_cheaply(is_hard, monkeypatch, counted_clock):
    if is_hard:
        monkeypatch.setattr("agentnet.protocols.completion._BUILTIN_EFFORT", 0)
    parties = Parties(shop())
    result = at_once(parties, {"lent": 2})
    assert (result.objective, parties.values()) == (11, {"lent": 2, "extra": 4, "spare": 0})
    assert notices(result) == [("bo", "it chose new ones")]


def test_an_owner_that_runs_out_of_effort_is_named(monkeypatch):
    for effort in ("completion._BUILTIN_EFFORT", "start._EFFORT"):
        monkeypatch.setattr(f"agentnet.protocols.{effort}", 0)
    result = Parties(shop(), settings={"bo": {"local_solver": "builtin"}}).solve(start={"lent": 2})
    assert result.status == "optimal" and notices(result) == [("bo", "the search starts from scratch")]
    assert "in time" in result.faults[0]["event"]


def test_an_owner_whose_kept_values_no_longer_fit_finds_others(tmp_path, counted_clock):
    parties, stricter = Parties(shop(), folder=tmp_path), shop()
    earlier = parties.solve()
    stricter.add_constraint("spare >= 2", "bo")
    parties.cluster.machines["bo"].crash(None)
    parties.parts["bo"] = private_part(stricter, "bo")
    parties.start("bo")
    parties.solve()  # until bo has joined again
    assert at_once(parties, earlier).objective == 9 and parties.values() == BEST | {"spare": 2}


@pytest.mark.parametrize(
    ("plan", "party", "cause"),
    [({}, "ann", "no valid value"), ({"lent": "x"}, "ann", "no valid value"), ({"lent": 0}, "bo", "breaks")],
)
def test_parts_that_cannot_keep_to_the_plan_are_named(plan, party, cause):
    problem = shop()
    problem.add_constraint("extra <= 5", "bo")
    result = Parties(problem).solve(start=plan)
    assert (result.status, result.objective) == ("optimal", 7)
    assert (
        notices(result) == [(party, "the search starts from scratch")] and cause in result.faults[0]["event"]
    )


@pytest.mark.parametrize("victim", ["bo", "(registry)"])
def test_the_plan_outlives_a_crash_at_any_moment(victim, tmp_path):
    for moment in range(1, 40, 4):
        parties = Parties(countdown_problem(22), seed=moment, folder=tmp_path)
        earlier = stopped_at(parties, 9)
        parties.crash(victim, at=moment / 1000, back_after=0.3)
        result = parties.solve("countdown", start=earlier, params=STUCK_AT_20, patience=0.2)
        assert (result.objective, parties.values()) == (27, all_at(9)), moment


def test_a_detached_job_starts_from_a_file_and_gives_its_gap(nodes, tmp_path):
    agentnet.save(countdown_problem(), tmp_path / "problem.yaml")
    (tmp_path / "plan.json").write_text(json.dumps(all_at(21)))
    nodes.registry()
    nodes.agents("worker")
    flags = ["--algorithm", "countdown", "--param", "gate=/never/there", "--patience", 1, "--agents", 1]
    client = nodes.client(
        "solve", tmp_path / "problem.yaml", "--start", tmp_path / "plan.json", "--detach", *flags
    )
    result = nodes.client("result", client.result()["job"]).result()
    assert (result["objective"], result["gap"], result["stats"]["resumed"]) == (60, 65 / 60, 3)
