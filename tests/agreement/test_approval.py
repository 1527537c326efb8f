"""Approval, through the Python API on a cluster with keys."""

import asyncio
import json
import logging
import shutil
from contextlib import closing

import pytest

import agentnet
from agentnet.agreement.signatures import sign
from agentnet.cluster.agent.proposals import Proposals
from agentnet.cluster.agent.result_folder import ResultFolder
from agentnet.cluster.client import Request
from agentnet.cluster.clusters import RemoteCluster
from agentnet.cluster.registry.job import Job
from agentnet.system.clock import moment
from agentnet.wire.address import Address
from agentnet.wire.approval import Decide
from agentnet.wire.keyfile import read_key
from agentnet.wire.keys import request
from agentnet.wire.keys import sign as issue
from tests.agreement.pool import PARTIES, Pool, audit, terms
from tests.support import nodes
from tests.support.nodes import until


async def run(pool, party, *words):
    flags = [word for flag, value in pool.of(party).items() for word in (f"--{flag}", value)]
    return await asyncio.to_thread(nodes.agentnet, *words, *flags[: 4 if words[0] == "result" else None])


def proposal_of(pool, job, party="north"):
    return Proposals(ResultFolder(pool.folder / party, party)).get(job)


async def answer_to(pool, party, proposal, decision):
    def ask():
        with closing(RemoteCluster(Address.parse(pool.address, 0), pool.keys / f"{party}.pem")) as cluster:
            return cluster.ask(Request(Decide(proposal._replace(decisions=(decision,)))))

    return await asyncio.to_thread(ask)


@pytest.mark.parametrize("relay", [False, True])
async def test_a_plan_counts_once_all_have_approved(tmp_path, keys, relay, caplog):
    caplog.set_level(logging.INFO)
    async with Pool(tmp_path, keys, relay=relay) as pool:
        result, lines = await pool.solve(), pool.agents["north"].results()
        job = result.job
        assert (result.saving, (await anext(lines)).approval["state"]) == (510, "proposed")
        assert (await pool.approve(job, "south", "north")).approval["waiting"] == ["hub"]
        assert not pool.record(job, "north").exists()
        assert (await pool.approve(job, "hub")).approval == {"state": "agreed", "waiting": [], "reasons": {}}
        assert (await anext(lines)).approval["state"] == "agreed"
        assert "agreed: each party has the signed record" in (await run(pool, "clerk", "result", job)).stdout
    payments = [
        agentnet.verify(pool.record(job, party), key=keys / "hub.pem")["payment"] for party in PARTIES
    ]
    assert payments == [0, -385, 385] and f"job {job}: submitted by clerk" in caplog.text
    assert [(each["event"], each.get("client") or each.get("by")) for each in audit(tmp_path / "south")] == [
        *[("asked", "clerk"), ("ended", None)],
        *[("approved", "south"), ("approved", "north"), ("approved", "hub"), ("agreed", None)],
    ]


async def test_one_rejection_ends_it_and_all_see_the_reason(pool):
    job, reason = (await pool.solve()).job, "too few nurses\x1b[2J"
    await pool.approve(job, "north")
    done = await run(pool, "south", "reject", job, "--reason", reason)
    assert done.stdout.startswith("rejected by south: too few nurses") and "\x1b" not in done.stdout
    rejected = {"state": "rejected", "waiting": [], "reasons": {"south": reason}}
    assert [pool.approval(job, party) for party in PARTIES] == [rejected] * 3
    assert json.loads((await run(pool, "clerk", "result", job, "--json")).stdout)["approval"] == rejected
    for party, cause in (("hub", "south has rejected it: 'too few"), ("south", "which is final")):
        with pytest.raises(agentnet.InputError, match=cause):
            await pool.approve(job, party)
    with pytest.raises(agentnet.InputError, match="north has approved it, which is final"):
        await agentnet.reject_async(job, reason="on second thoughts", **pool.of("north"))
    assert not list(pool.folder.glob("*/*.signed.json"))


async def test_a_manager_may_sign_with_a_second_key_of_the_partys_name(pool, tmp_path):
    key, asking = request(tmp_path / "manager", "north")
    certificate, _ = issue(pool.keys, asking, "client", 365)
    job = (await pool.solve()).job
    await agentnet.approve_async(job, **pool.of("north") | {"key": key})
    await pool.approve(job, "hub", "south")
    assert agentnet.verify(pool.record(job, "north"), key=certificate)["owner"] == "north"


async def test_a_repeated_approval_changes_nothing(pool):
    job = (await pool.solve()).job
    assert (await pool.approve(job, "north", "north", "north")).approval["waiting"] == ["hub", "south"]
    await pool.approve(job, "south", "hub")
    before = {file: file.read_bytes() for file in pool.folder.rglob("*.json*")}
    assert (await pool.approve(job, *PARTIES)).approval["state"] == "agreed"
    assert before == {file: file.read_bytes() for file in pool.folder.rglob("*.json*")}


async def test_another_keys_approval_is_refused(pool, other_keys):
    job = (await pool.solve()).job
    for party in ("clerk", "south"):
        with pytest.raises(
            agentnet.InputError, match=f"no result of job {job} for {party}, whose key this is"
        ):
            await agentnet.approve_async(job, **pool.of(party) | {"results": pool.folder / "north"})
    with pytest.raises(ConnectionError):
        await agentnet.approve_async(job, **pool.of("north") | {"key": other_keys / "north.pem"})

    proposal = proposal_of(pool, job)
    clerks, norths, forged = (
        sign(key, proposal.digest, True, "", moment())
        for key in (pool.keys / "clerk.pem", pool.keys / "north.pem", other_keys / "north.pem")
    )
    for sender, decision, cause in [
        ("clerk", clerks, "clerk is no party"),
        ("south", norths, "its own decision, and no other"),
        ("north", clerks._replace(party="north"), "by another party's key"),
        ("north", forged, "not by a key of this cluster"),
        ("north", norths._replace(approves=False), "not of this plan"),
    ]:
        assert cause in (await answer_to(pool, sender, proposal, decision)).reason
    assert (await pool.approve(job, "hub")).approval["waiting"] == ["north", "south"]


async def test_an_approval_of_another_plan_is_refused_by_the_registry_and_by_each_owner(pool):
    first, second = [proposal_of(pool, (await pool.solve()).job) for _ in range(2)]
    decision = sign(pool.keys / "north.pem", first.digest, True, "", moment())
    assert "not of this plan" in (await answer_to(pool, "north", second, decision)).reason
    renamed = first._replace(job=second.job)
    assert "not the plan that the job proposed" in (await answer_to(pool, "north", renamed, decision)).reason

    proposals = Proposals(ResultFolder(pool.folder / "south", "south"))
    authority = read_key(pool.keys / "south.pem").authority
    assert proposals.file(second._replace(decisions=(decision,)), authority) == second
    assert proposals.file(renamed._replace(decisions=(decision,)), authority) is None
    assert proposals.file(first._replace(decisions=(decision,)), authority).decisions == (decision,)


@pytest.mark.parametrize("change", [{"payment": 0}, {"shared": {"lent_north": 6}}, {"saving": 9}], ids=str)
async def test_what_is_signed_is_what_the_result_says(pool, change):
    job = (await pool.solve()).job
    file = pool.folder / "north" / f"{job}.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | change))
    with pytest.raises(agentnet.InputError, match="not the plan that was proposed"):
        await pool.approve(job, "north")


async def test_an_owner_may_approve_as_soon_as_it_has_its_result(pool, monkeypatch):
    end = Job._end
    monkeypatch.setattr(Job, "_end", lambda job: job.world.later(0.3, lambda: end(job)))
    solving = asyncio.ensure_future(pool.solve())
    job = (await anext(pool.agents["north"].results())).job
    assert (await pool.approve(job, "north")).approval["waiting"] == ["hub", "south"]
    assert (await solving).job == job


async def test_a_party_approves_while_its_agent_is_down_and_another_catches_up(pool):
    job = (await pool.solve()).job
    await pool.agents["north"].close()
    await pool.approve(job, "north", "hub", "south")
    assert pool.record(job, "south").exists() and not pool.record(job, "north").exists()
    await pool.start("north")
    assert (await anext(pool.agents["north"].results())).approval["state"] == "agreed"
    assert agentnet.verify(pool.record(job, "north"), key=pool.keys / "hub.pem")["payment"] == -385


async def test_the_owners_remind_a_registry_with_no_state(pool):
    job = (await pool.solve()).job
    await pool.approve(job, "north")
    await pool.registry.close()
    await pool.start_registry()
    await pool.approve(job, "hub", "south")
    await until(lambda: all(pool.record(job, party).exists() for party in PARTIES))


async def test_parties_may_share_one_results_folder(tmp_path, keys, monkeypatch):
    of = Pool.of
    monkeypatch.setattr(Pool, "of", lambda pool, party: of(pool, party) | {"results": tmp_path})
    async with Pool(tmp_path, keys) as pool:
        await pool.approve((await pool.solve()).job, *PARTIES)
    owners = [agentnet.verify(file, key=keys / "hub.pem")["owner"] for file in tmp_path.glob("*.signed.json")]
    assert sorted(owners) == list(PARTIES)


async def test_a_plan_with_real_values_is_signed_through_the_relay(tmp_path, keys):
    variables = dict.fromkeys(["lent_north", "lent_south"], agentnet.Real(0, 6))
    agreement = terms(variables=variables, constraints=["lent_north + lent_south <= 6.25"], settle="equal")
    pool = Pool(tmp_path, keys, agreement, relay=True)
    for party, need, price in (("north", 7.1, 520), ("south", 4.3, 265)):
        problem = agentnet.Problem()
        me = problem.party(party)
        overtime, lent = me.variable(f"{party}_overtime", agentnet.Real(0, 9)), me.uses(f"lent_{party}")
        me.require(lent + overtime >= need)
        me.minimize(price * overtime + 200 * lent)
        pool.parts[party] = problem.part(party)
    async with pool:
        result = await pool.solve()
        await pool.approve(result.job, *PARTIES)
    assert result.saving == pytest.approx(3 * 320 - 2.75 * 65)
    records = [agentnet.verify(pool.record(result.job, party), key=keys / "hub.pem") for party in PARTIES]
    assert records[2]["shared"] == {"lent_south": pytest.approx(0.25)}
    assert sum(round(100 * record["payment"]) for record in records) == 0


async def test_only_a_party_is_told_what_differs(pool):
    other = terms(settle="equal")
    with pytest.raises(agentnet.InputError, match=r"holds another agreement$"):
        await pool.solve("clerk", agreement=other)
    with pytest.raises(agentnet.InputError, match="which differs in `settle`"):
        await pool.solve("north", agreement=other)


async def test_a_changed_agreement_holds_after_a_reload_and_an_old_proposal_stands(tmp_path, keys):
    file = tmp_path / "agreement.json"
    file.write_text(json.dumps(terms()))
    async with Pool(tmp_path, keys, file) as pool:
        old = (await pool.solve()).job
        file.write_text(json.dumps(terms(settle="equal")))
        for agent in pool.agents.values():
            agent.reload()
        new = (await pool.solve()).job
        assert [(await pool.approve(job, *PARTIES)).gain for job in (old, new)] == [255, 170]


async def test_mistakes_in_a_decision_are_named(pool, tmp_path):
    job = (await pool.solve()).job
    shutil.copytree(tmp_path / "north", tmp_path / "copy")
    (tmp_path / "copy/proposals" / f"{job}-north.json").write_text("{")
    for wrong, cause in [
        ({"job": "../hub"}, "not the id of a job"),
        ({"job": "0" * 12}, "has no result of job"),
        ({"results": tmp_path / "nowhere"}, "there is no folder"),
        ({"results": tmp_path / "copy"}, "is damaged"),
    ]:
        with pytest.raises(agentnet.InputError, match=cause):
            await agentnet.approve_async(**{"job": job} | pool.of("north") | wrong)
    with pytest.raises(agentnet.InputError, match="needs a reason"):
        await agentnet.reject_async(job, reason=" ", **pool.of("north"))
    with pytest.raises(agentnet.InputError, match="give --results"):
        agentnet.Agent(pool.address, agreement=pool.agreement, key=pool.keys / "hub.pem")
    with pytest.raises(agentnet.InputError, match="only the host, hub, needs no part"):
        agentnet.Agent(agreement=pool.agreement, **pool.of("north"))
