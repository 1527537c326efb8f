"""Secure jobs, in the simulator and on real processes."""

import json
import logging
import re

import pytest

import agentnet
from agentnet import InputError
from agentnet.cluster.agent.policy import Policy
from agentnet.cluster.registry.run import Run
from agentnet.protocols.model.partition import with_owners
from agentnet.protocols.parts import private_parts
from tests.support import judge
from tests.support.commands import command
from tests.support.parties import Parties
from tests.support.problems import costed_problem, seeds, varied_problem
from tests.support.secure import diary

FAULTS = [
    ["lose:share=0.02", "repeat:share=0.05"],
    ["reset:after=40"],
    ["crash:agent={0},after=60,restart=0.3s"],
    ["crash:agent={1},after=9,restart=0.3s"],
]


def assert_right(problem, result, values):
    best = judge.optimum(problem) if problem.costs else 0 if judge.status(problem) == "sat" else None
    assert result.status == ("unsat" if best is None else "optimal" if problem.costs else "sat"), result
    if best is not None:
        assert not problem.broken_by(values) and problem.cost(values) == best


@pytest.mark.parametrize("kind", [costed_problem, varied_problem])
def test_the_exact_search_agrees_with_the_judge(kind):
    for seed in seeds(25):
        problem = with_owners(kind(seed), 2 + seed % 3)
        problem.add_agent("late")
        result = agentnet.solve(problem, secure=True, simulate=True, seed=seed)
        assert_right(problem, result, result.assignment)
        assert result.objective == (
            problem.cost(result.assignment) if result.solved and problem.costs else None
        )


@pytest.mark.parametrize("faults", FAULTS)
def test_faults_change_no_answer(faults):
    struck = 0
    for seed in seeds(6):
        problem = with_owners(costed_problem(seed + 100), 2 + seed % 2)
        problem.add_agent("late")
        parties = Parties(problem, seed)
        result = parties.solve(secure=True, faults=[fault.format(*problem.agents) for fault in faults])
        assert_right(problem, result, parties.values() if result.solved else None)
        struck += bool(result.faults)
    assert struck


@pytest.mark.parametrize("lost", ["ann", "bo", "(registry)"])
def test_a_node_may_die_at_any_moment(lost):
    whole = Parties(diary()).solve(secure=True).stats["seconds"]
    for share in (0.1, 0.5, 0.9, 0.96, 0.98, 0.99, 1, 1.01, 1.02, 1.04):
        parties = Parties(diary())
        parties.crash(lost, 0.005 + share * whole)
        assert parties.solve(secure=True).status == "optimal"
        assert parties.last("shared") == {"ann": {}, "bo": {"meet": 3}}


def test_each_learns_its_own_result_and_the_client_only_the_status():
    parties = Parties(diary(cy=[5]))
    result = parties.solve(secure=True)
    assert (result.status, result.assignment, result.objective, result.bound) == ("optimal", {}, None, None)
    assert parties.last("assignment") == {"ann": {"meet": 3, "therapy": 1}, "bo": {}, "cy": {"cy_own": 5}}
    assert parties.last("shared") == {"ann": {}, "bo": {"meet": 3}, "cy": {}}
    assert parties.last("cost") == {"ann": 0, "bo": 21, "cy": 0}
    assert result.computers == parties.last("computers")["bo"] == ["ann", "bo", "cy"]


@pytest.mark.parametrize("named", [None, ["di", "registry", "bo"], ["registry", "cy", "ann"]])
@pytest.mark.parametrize("search", ["auto", "annealing"])
def test_any_three_can_compute(named, search):
    parties = Parties(diary(cy=[1, 2], di=[3]) if named else diary())
    result = parties.solve(secure=True, computers=named, params={"search": search, "steps": 16})
    assert result.computers == (named or ["ann", "bo", "registry"])
    assert result.status == ("optimal" if search == "auto" else "sat")
    assert parties.values()["therapy"] == parties.last("shared")["bo"]["meet"] - 2


def test_a_failed_annealing_proves_nothing():
    problem = diary()
    problem.add_constraint("meet < 2", "bo")
    result = Parties(problem).solve(secure=True, params={"search": "annealing", "steps": 16})
    assert result.status == "unknown" and "there may be one" in result.reason
    assert Parties(problem).solve(secure=True).status == "unsat"


def test_the_shape_alone_picks_the_search():
    problem = agentnet.Problem()
    names = [f"x{at}" for at in range(12)]
    for at, name in enumerate(names):
        problem.add_variable(name, range(14), f"party{at % 3}")
    assert agentnet.solve(problem, secure=True, simulate=True).stats["cells"] == 12 * 14
    problem.add_constraint(f"all_different({', '.join(names)})", "party0")
    result = agentnet.solve(problem, secure=True, simulate=True, params={"steps": 48})
    assert (result.status, result.stats["cells"], result.stats["steps"]) == ("sat", 0, 48)


def test_schedules_sums_and_decimals_are_taken(tmp_path):
    (tmp_path / "shop.yaml").write_text("""
agents:
  mill:
    variables: {a: 0..19, b: 0..19, c: 0..19, d: 0..19, lent: 0..1}
    constraints: ["no_overlap([a, b, c, d], [3, 4, 5, 2], [true, true, true, lent == 1])"]
    costs: [a + 2 * b + 0.25 * c + 4 * d]
  shop:
    constraints: [lent == 1, "a > 0 and b > 0 and c > 0 and d > 0"]
""")
    problem = agentnet.load(tmp_path / "shop.yaml")
    result = agentnet.solve(problem, secure=True, simulate=True)
    assert (result.status, result.objective) == ("optimal", 19.5)


def test_a_problem_with_no_variables_is_answered():
    problem = agentnet.Problem()
    for party in ("ann", "bo"):
        problem.add_agent(party)
    assert agentnet.solve(problem, secure=True, simulate=True).status == "sat"
    with pytest.warns(UserWarning, match="can never hold"):
        problem.add_constraint("1 > 2", "bo")
    assert agentnet.solve(problem, secure=True, simulate=True).status == "unsat"


@pytest.mark.parametrize(
    ("change", "public", "private"),
    [
        (
            lambda p: p.add_cost("123456789 * therapy", "ann"),
            "a cost is above the cap",
            "therapy.*617,283,945",
        ),
        (lambda p: p.add_cost(f"{10**30} * therapy", "ann"), "a cost is above the cap", "therapy"),
        (lambda p: p.add_variable("therapy2", range(10**7), "ann"), "over 1,024 values", "therapy2"),
        (
            lambda p: (
                [p.add_variable(f"therapy{at}", range(9), "ann") for at in range(8)],
                p.add_constraint(f"{' + '.join(f'therapy{at}' for at in range(8))} <= 30", "ann"),
            ),
            "a constraint on 8 variables needs a table of 43,046,721 entries",
            "therapy0",
        ),
    ],
)
def test_what_does_not_suit_is_refused_and_the_detail_stays_in_the_log(change, public, private, caplog):
    change(problem := diary())
    with pytest.raises(InputError, match=f"agent ann failed: --secure cannot take.*{public}") as refusal:
        Parties(problem).solve(secure=True)
    assert "therapy" not in str(refusal.value)
    (logged,) = (record.getMessage() for record in caplog.records if record.levelno == logging.ERROR)
    assert re.search(private, logged)


def test_the_cap_can_be_raised_until_the_sums_would_overflow():
    (problem := diary()).add_cost("123456789 * therapy", "ann")
    assert Parties(problem).solve(secure=True, params={"cap": 10**9}).status == "optimal"
    with pytest.raises(InputError, match="more than 64 bits hold"):
        Parties(problem).solve(secure=True, params={"cap": 2**60})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"algorithm": "dpop"}, "cannot run dpop"),
        ({"explain": True}, "--secure cannot take --explain"),
        ({"fair": True}, "--secure cannot take --fair"),
        ({"solutions": 2}, "--secure cannot take --solutions"),
        ({"previous": {"meet": 3}}, "--secure cannot take --from"),
        ({"start": {"meet": 3}}, "--secure cannot take --start"),
        ({"filter": "ac"}, "--secure cannot take --filter"),
        ({"trace": "run.jsonl"}, "not traced"),
        ({"computers": ["ann", "bo"]}, "three different names"),
        ({"computers": []}, "three different names"),
        ({"computers": ["ann", "bo", "bo"]}, "three different names"),
        ({"computers": ["ann", "bob", "registry"]}, "did you mean 'bo'"),
        ({"computers": ["ann", "bo", "registry"], "secure": False}, "--computers needs --secure"),
        ({"algorithm": "secure", "secure": False}, "ask for that with --secure"),
        ({"registry": "127.0.0.1:9", "simulate": False}, "give --parts"),
    ],
)
def test_options_that_would_show_more_or_make_no_sense_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        agentnet.solve(diary(), **{"secure": True, "simulate": True, **options})


def test_one_party_and_real_variables_are_refused():
    with pytest.raises(InputError, match="at least two parties"):
        Parties(diary()).solve(parts=["ann"], secure=True)
    (problem := diary()).add_variable("power", agentnet.Real(0, 1), "bo")
    with pytest.raises(InputError, match="--secure cannot take real variables"):
        Parties(problem).solve(secure=True)


def test_an_agent_can_insist_on_it_or_decline_it():
    def statuses(*allowed):
        parties = Parties(diary(), settings={"bo": {"policy": Policy(algorithms=allowed)}})
        return [parties.solve(secure=secure).status for secure in (False, True)]

    assert statuses("auto") == ["optimal", "optimal"]
    assert statuses("secure") == ["unknown", "optimal"]
    assert statuses("private-search") == ["optimal", "unknown"]


@pytest.mark.parametrize("name", ["private-search", "start-check"])
def test_a_registry_cannot_turn_a_secure_job_into_another(name, monkeypatch):
    begin = Run.begin

    def begin_another(run):
        run.task = run.task._replace(algorithm=name) if run.task.algorithm == "secure" else run.task
        begin(run)

    monkeypatch.setattr(Run, "begin", begin_another)
    result = Parties(diary()).solve(secure=True)
    assert result.status == "unknown" and "secure from its start to its end" in result.reason


def test_the_command_prints_a_plan(tmp_path):
    agentnet.save(diary(), tmp_path / "diary.yaml")
    done = command(
        "solve", tmp_path / "diary.yaml", "--secure", "--simulate", "--computers", "bo,registry,ann"
    )
    assert done.returncode == 0 and "objective: 21" in done.stdout


@pytest.mark.slow
def test_real_processes_with_keys_and_the_relay_take_no_secret_from_the_seed(nodes, tmp_path):
    problem = diary(cy=range(1000))
    problem.add_variable("cy_other", range(1000), "cy")
    command("keygen", tmp_path / "keys", "registry", "client", *problem.agents)
    nodes.registry(key=tmp_path / "keys/registry.pem")
    agents = {}
    for party, part in private_parts(problem).items():
        agentnet.save(part, tmp_path / f"{party}.yaml")
        nodes.key = tmp_path / f"keys/{party}.pem"
        agents[party] = nodes.agent(
            party, "--part", tmp_path / f"{party}.yaml", *["--relay"] * (party == "bo")
        )
    nodes.key = tmp_path / "keys/client.pem"
    for _ in range(2):
        result = nodes.client("solve", "--parts", "ann,bo,cy", "--secure", "--seed", "1").result()
        assert (result["status"], result["assignment"]) == ("optimal", {}) and "objective" not in result
    lines = {party: list(map(json.loads, agent.output().splitlines())) for party, agent in agents.items()}
    assert [line["shared"] for line in lines["bo"]] == [{"meet": 3}] * 2
    assert lines["cy"][0]["assignment"] != lines["cy"][1]["assignment"]
