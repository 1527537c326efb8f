"""Jobs under an agreement, in the simulator: who is refused, the baseline, and what each is told."""

import itertools

import pytest

import agentnet
from agentnet.client.pipeline import Pipeline
from agentnet.options import Options
from agentnet.wire import control
from tests.agreement import pool
from tests.agreement.pool import PARTIES, audit, simulated, terms
from tests.support.commands import command
from tests.support.parties import Parties


def test_the_client_learns_the_saving_and_each_owner_its_account():
    three = simulated()
    result, north = three.solve(), three.lines["north"][-1]
    assert (result.status, result.objective, result.saving, result.unit) == ("optimal", 3035, 510, "GBP")
    assert result.approval == {"state": "proposed", "waiting": list(PARTIES), "reasons": {}}
    assert result.payments is None and result.accounts is None
    assert [north[key] for key in ("baseline_cost", "cost", "payment", "gain")] == [2680, 2040, -385, 255]
    assert north["costs"] == {"overtime": 1040, "agency fees": 1000}
    assert three.last("payments") == {
        "hub": {"hub": 0, "north": -385, "south": 385},
        "north": None,
        "south": None,
    }


@pytest.mark.parametrize(
    ("changes", "saving", "gains"),
    [
        ({"settle": "equal"}, 510, {"hub": 170, "north": 170, "south": 170}),
        ({"settle": {"north": "90%", "hub": "10%"}}, 510, {"hub": 51, "north": 459, "south": 0}),
        ({"settle": {"north": 6, "south": 1}, "step": 5}, 510, {"hub": 0, "north": 435, "south": 75}),
        ({"settle": "no-loser"}, 0, dict.fromkeys(PARTIES, 0)),
        ({"settle": None}, 510, {"hub": 0, "north": 640, "south": -130}),
        ({"settle": None, "baseline": None}, None, dict.fromkeys(PARTIES)),
    ],
)
def test_each_way_to_settle(changes, saving, gains):
    three = simulated(terms(**changes, approve=None))
    result = three.solve()
    assert (result.saving, three.last("gain"), result.approval) == (saving, gains, None)


def test_a_whole_file_is_tried_on_one_machine():
    whole = agentnet.load(pool.HOSPITALS, agreement=pool.AGREEMENT)
    result = agentnet.solve(whole, agreement=pool.AGREEMENT, private=True, simulate=True)
    assert result.payments == {"hub": 0, "north": -385, "south": 385}
    assert result.accounts["south"] == {"cost": 995, "baseline_cost": 865, "payment": 385, "gain": 255}


def test_gains_are_settled_as_costs_below_zero():
    problem = agentnet.Problem()
    for party, worth in (("ann", 3), ("bo", 7)):
        problem.party(party).maximize(worth * problem.party(party).variable(party, range(5)))
    keys = {"agreement": "a", "parties": ["ann", "bo"], "host": "ann", "constraints": ["ann + bo <= 4"]}
    two = Parties(problem, agreement=keys | {"baseline": {"ann": 2, "bo": 2}, "settle": "equal"})
    result = two.solve()
    assert (result.objective, result.saving) == (-28, 8)
    assert two.last("payment") == {"ann": 10, "bo": -10} and two.last("gain") == {"ann": 4, "bo": 4}


def test_a_party_with_another_agreement_is_named_with_what_differs():
    three = simulated(held={"south": terms(settle="equal", unit=None)})
    with pytest.raises(agentnet.InputError, match=r"south refused.*differs in `unit`, `settle`$"):
        three.solve()


def test_a_party_with_no_agreement_is_named():
    with pytest.raises(agentnet.InputError, match=r"north refused.*holds no agreement"):
        simulated(held={"north": None}).solve()


def test_the_same_meaning_in_other_words_will_do():
    same = terms(parties=["south", "north", "hub"], constraints=["6 >= lent_south + lent_north"])
    assert simulated(held={"north": same}).solve().saving == 510


def test_a_party_that_is_away_is_named():
    three = simulated()
    three.crash("south", at=0, back_after=None)
    result = three.solve(wait=3)
    assert result.status == "unknown" and "south" in result.reason


def test_an_agent_with_an_agreement_takes_no_other_job(free_problem):
    three = simulated()
    assert "only jobs under its agreement" in three.solve(agreement=None).reason
    options = Options(registry="simulated", wait=2)
    whole = Pipeline.search(free_problem, options).run_on(three.cluster)
    assert whole.status == "unknown" and "only jobs under its agreement" in whole.reason


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"algorithm": "syncbb"}, "takes only jobs that run auto"),
        ({"solutions": 2}, "--solutions"),
        ({"fair": True}, "--fair could give a plan that is dearer"),
        ({"previous": {"lent_north": 3}}, "--from could give a plan that is dearer"),
    ],
)
def test_what_the_agreement_rules_out_is_refused_by_the_client_and_by_each_agent(options, cause, monkeypatch):
    with pytest.raises(agentnet.InputError, match=cause):
        simulated().solve(**options)
    three, careless = simulated(), agentnet.load_agreement(terms())
    vars(careless)["objection_to"] = lambda goal: None
    monkeypatch.setattr("agentnet.client.question.agreed_algorithm_objection", lambda *_: None)
    with pytest.raises(agentnet.InputError, match=f"refused the job.*{cause}"):
        three.solve(agreement=careless, **options)


@pytest.mark.parametrize("algorithm", ["syncbb", "dpop", "dsa", "mgm", "maxsum"])
def test_no_algorithm_ends_dearer_than_the_baseline(algorithm):
    for seed in range(3):
        three = simulated(
            terms(algorithms=[algorithm], baseline={"lent_north": 5, "lent_south": 1}), seed=seed
        )
        result = three.solve(algorithm, seed=seed)
        assert (result.objective, result.saving, set(three.last("gain").values())) == (3035, 0, {0})


def test_a_party_with_no_plan_at_the_baseline_is_named():
    with pytest.raises(agentnet.InputError, match=r"south.*no plan at the baseline"):
        simulated(terms(baseline={"lent_north": 6, "lent_south": 0})).solve()


def test_a_shared_variable_of_a_part_must_be_in_the_baseline():
    rules = ["lent_north + lent_south <= 6", "north_overtime <= 6"]
    with pytest.raises(agentnet.InputError, match="baseline leaves out the shared variable north_overtime"):
        simulated(terms(constraints=rules)).solve()


@pytest.mark.parametrize(
    ("start", "saving"),
    [(None, 0), ({"lent_north": 4, "lent_south": 2}, 255), ({"lent_north": 0, "lent_south": 4}, 0)],
)
def test_there_is_a_plan_if_time_runs_out_at_once(start, saving, monkeypatch):
    monkeypatch.setattr("agentnet.client.watch.Watch.stop_reason", lambda self: control.out_of_time(0))
    three = simulated()
    result = three.solve(start=start)
    assert (result.status, result.saving, result.objective) == ("sat", saving, 3545 - saving)
    assert three.last("gain") == {"hub": 0, "north": saving / 2, "south": saving / 2}


def test_a_part_in_another_unit_is_refused():
    parts = pool.parts()
    parts["south"].units["south"] = "pence"
    with pytest.raises(agentnet.InputError, match="south are in pence, and the agreement's unit is GBP"):
        Parties(parts, agreement=terms())
    with pytest.raises(agentnet.InputError, match=r"GBP.*pence"):
        Parties(parts, agreement=terms(unit=None)).solve()


@pytest.mark.parametrize("settle", [{"north": 1, "south": 1}, "no-loser"])
@pytest.mark.parametrize("victim", ["hub", "north", "(registry)"])
def test_a_crash_at_any_moment_changes_no_account(victim, settle):
    keys = terms(settle=settle, baseline={"lent_north": 2, "lent_south": 2})
    calm = simulated(keys)
    seconds, struck = calm.solve().stats["seconds"], 0
    for tenth in range(1, 12):
        three = simulated(keys, seed=tenth)
        three.crash(victim, at=seconds * tenth / 10)
        result = three.solve()
        assert result.status == "optimal" and three.last("gain") == calm.last("gain"), tenth
        struck += bool(result.faults)
    assert struck > 5


def test_the_audit_log_tells_who_asked_what_and_what_came_of_it(tmp_path):
    three = simulated(folder=tmp_path)
    job = three.solve().job
    three.solve(agreement=None)
    (asked, ended, refused), line = audit(tmp_path / "north"), three.lines["north"][0]
    assert [each["event"] for each in (asked, ended, refused)] == ["asked", "ended", "refused"]
    assert (asked["job"], asked["algorithm"], asked["agreement"]) == (job, "private-search", "winter pool")
    assert asked["part_digest"] == line["part_digest"] != three.lines["south"][0]["part_digest"]
    assert (ended["job"], ended["status"], ended["cost"], ended["payment"]) == (job, "optimal", 2040, -385)
    assert "only jobs under its agreement" in refused["reason"]
    assert (tmp_path / "north/audit.jsonl").stat().st_mode & 0o077 == 0


def test_half_a_line_in_the_audit_log_spoils_no_other(tmp_path):
    three = simulated(folder=tmp_path)
    (tmp_path / "north/audit.jsonl").write_text('{"time": "20')
    three.solve()
    torn, *lines = (tmp_path / "north/audit.jsonl").read_text().splitlines()
    assert torn == '{"time": "20' and [line[:9] for line in lines] == ['{"time": '] * 2


@pytest.mark.slow
def test_a_baseline_that_is_hard_to_prove_is_cut_short_and_marked(monkeypatch):
    monkeypatch.setattr("agentnet.client.watch.Watch.stop_reason", lambda self: control.out_of_time(0))
    monkeypatch.setattr("agentnet.cluster.registry.job._GRACE_SECONDS", 0.0)
    monkeypatch.setattr("agentnet.protocols.agreed.baseline._POLL_SECONDS", 0.05)
    parts, problem = pool.parts(), agentnet.Problem()
    north = problem.party("north")
    shifts = north.array("shift", 14, range(13))
    for one, other in itertools.combinations(shifts, 2):
        north.prefer(one != other)
    north.minimize(north.uses("lent_north"))
    parts["north"] = problem.part("north")
    three = Parties(parts, agreement=terms(), settings={"north": {"local_solver": "builtin"}})
    result = three.solve()
    assert (result.status, result.saving) == ("sat", 0)
    assert three.last("baseline_proved") == {"hub": True, "north": False, "south": True}
    assert [(fault["agents"], fault["action"]) for fault in result.faults] == [
        (["north"], "the saving may be overstated")
    ]


def test_a_host_may_have_costs_of_its_own(tmp_path):
    text = pool.HOSPITALS.read_text() + "  hub:\n    costs: [{name: travel, cost: 100 * lent_north}]\n"
    (tmp_path / "whole.yaml").write_text(text)
    command("split", tmp_path / "whole.yaml", "--agreement", pool.AGREEMENT, "--output", tmp_path)
    three = Parties({p: agentnet.load_part(tmp_path / f"{p}.yaml") for p in PARTIES}, agreement=terms())
    assert three.solve().saving == 310 and three.last("costs")["hub"] == {"travel": 500}
    assert three.last("payment") == {"hub": 200, "north": -485, "south": 285}
