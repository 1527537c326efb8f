"""Secure jobs under an agreement."""

import pytest
import yaml

import agentnet
from agentnet import InputError
from agentnet.protocols.agreed import baseline, settlement
from tests.support.nodes import EXAMPLES
from tests.support.parties import Parties

POOL = yaml.safe_load((EXAMPLES / "pool/agreement.yaml").read_text()) | {"secure": True}


def pool(**changes):
    return {key: value for key, value in (POOL | changes).items() if value is not None}


def hospitals(agreement):
    return agentnet.load(EXAMPLES / "pool/hospitals.yaml", agreement=agreement)


def parties_to(agreement, **keywords):
    parts = agentnet.load_agreement(agreement).parts_of(hospitals(agreement))
    return Parties({"hub": agentnet.Problem(agents=["hub"])} | parts, agreement=agreement, **keywords)


def test_the_saving_is_settled_and_only_the_parties_learn_it():
    parties = parties_to(pool())
    result = parties.solve()
    assert (result.algorithm, result.saving, result.objective, result.assignment) == (
        "secure",
        None,
        None,
        {},
    )
    assert result.approval["state"] == "proposed"
    assert parties.last("payment") == {"hub": 0, "north": -385, "south": 385}
    assert set(parties.last("saving").values()) == {510}


@pytest.mark.parametrize(("settle", "gains"), [(None, [0, 640, -130]), ("no-loser", [0, 0, 0])])
def test_with_no_payments_no_cost_and_no_saving_is_sent(settle, gains, monkeypatch):
    told = []
    for role in (baseline.BaselineSearch, settlement.Settler):
        receive = role.receive
        monkeypatch.setattr(
            role, "receive", lambda *call, receive=receive: told.append(call[2]) or receive(*call)
        )
    parties = parties_to(pool(settle=settle))
    assert parties.solve().status == "optimal"
    assert [parties.last("gain")[party] for party in ("hub", "north", "south")] == gains
    assert set(parties.last("saving").values()) == {None}
    assert [each[0] for each in told if isinstance(each, baseline.Priced | settlement.Saved)] == [0] * 6


def test_a_search_that_is_cut_short_leaves_the_baseline():
    parties = parties_to(pool())
    result = parties.solve(params={"search": "annealing", "steps": 10**6}, timeout=0.3)
    assert result.status == "sat" and parties.last("shared")["north"] == {"lent_north": 3}


def test_a_short_annealing_ends_no_worse_than_the_baseline():
    for seed in range(5):
        parties = parties_to(pool(baseline={"lent_north": 5, "lent_south": 1}), seed=seed)
        parties.solve(params={"search": "annealing", "steps": 1})
        assert set(parties.last("saving").values()) == {0}


def test_on_one_machine_the_client_sees_the_accounts():
    result = agentnet.solve(hospitals(pool()), agreement=pool(), private=True, simulate=True)
    assert (result.algorithm, result.status, result.objective, result.saving) == (
        "secure",
        "optimal",
        3035,
        510,
    )


def test_it_allows_nothing_else(monkeypatch):
    with pytest.raises(InputError, match="cannot run private-search"):
        parties_to(pool()).solve("private-search")
    with pytest.raises(InputError, match="another agreement"):
        parties_to(pool(secure=False), held={"north": pool()}).solve()
    # A client that shows the right digests, and asks for another search all the same.
    pledged = agentnet.load_agreement(pool()).key_digests
    monkeypatch.setattr(agentnet.Agreement, "key_digests", pledged)
    with pytest.raises(InputError, match="takes only jobs with --secure"):
        parties_to(pool(secure=False), held=dict.fromkeys(POOL["parties"], pool())).solve()


def test_it_can_fix_the_computers(monkeypatch):
    fixed = pool(computers=["south", "registry", "north"])
    assert parties_to(fixed).solve().computers == ["north", "registry", "south"]
    with pytest.raises(InputError, match="the agreement lets only north, registry, south compute"):
        parties_to(fixed).solve(computers=POOL["parties"])
    monkeypatch.setattr("agentnet.client.question.agreed_algorithm_objection", lambda *_: None)
    with pytest.raises(InputError, match="its agreement lets only"):
        parties_to(fixed).solve(computers=POOL["parties"])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"computers": ["north", "south"]}, "`computers` takes three different names"),
        ({"computers": ["north", "south", "hb"]}, "did you mean 'hub'"),
        ({"computers": POOL["parties"], "secure": False}, "needs `secure: true`"),
    ],
)
def test_mistaken_computers_are_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        agentnet.load_agreement(pool(**changes))
