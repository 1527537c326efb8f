"""Real processes, killed with SIGKILL at each step from a proposal to the signed record."""

import json
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest

import agentnet
from agentnet.agreement.record import statement_digest
from tests.agreement.pool import AGREEMENT, PARTIES, audit, parts
from tests.support.nodes import free_port, wait_for

DOOMED = Path(__file__).with_name("doomed.py")
# The registry stores a proposal once as it is made, and then with each of three decisions. So does an owner.
UNTIL_PROPOSED = {
    "about to settle": ("registry", "registry.procedure:Procedure._settle before 1"),
    "the owners have published": ("registry", "registry.jobs:Jobs._ended before 1"),
    "the proposal is stored, the result is not": ("registry", "registry.store:Store.save_result before 1"),
    "the client is not yet told": ("registry", "registry.store:Store.save_result after 1"),
}
STEPS = UNTIL_PROPOSED | {
    "a decision has come": ("registry", "registry.store:Store.save_proposal before 2"),
    "a decision is stored": ("registry", "registry.store:Store.save_proposal after 2"),
    "the last decision has come": ("registry", "registry.store:Store.save_proposal before 4"),
    "the last decision is stored": ("registry", "registry.store:Store.save_proposal after 4"),
    "the host is about to settle": ("hub", "agent.participation:Participation.settle before 1"),
    "an owner is about to publish": ("north", "agent.proposals:Proposals.add before 1"),
    "it has the proposal and no result": ("north", "agent.proposals:Proposals.add after 1"),
    "it has both, and has not said so": ("north", "agent.owner:Owner.publish after 1"),
    "it has heard a decision": ("north", "agent.proposals:Proposals._update before 1"),
    "it has half filed a decision": ("north", "agent.proposals:Proposals._write before 2"),
    "it has heard the last decision": ("north", "agent.proposals:Proposals._update before 3"),
    "it has the record, and an open proposal": ("north", "agent.proposals:Proposals._write before 4"),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("step", "detach"), [*((step, True) for step in STEPS), *((step, False) for step in UNTIL_PROPOSED)]
)
def test_nothing_is_lost(nodes, tmp_path, keys, step, detach):
    address, (victim, doom) = f"127.0.0.1:{free_port()}", STEPS[step]

    def start(name, **keywords):
        words = ["registry", "--listen", address, "--state", tmp_path / "state"]
        if name != "registry":
            words = ["agent", "--registry", address, "--agreement", AGREEMENT, "--results", tmp_path / name]
            words += ["--part", tmp_path / f"{name}.yaml"] * (name != "hub")
        return nodes.start(*words, "--key", keys / f"{name}.pem", toys=False, **keywords)

    def revive():
        wait_for(lambda: processes[victim].popen.poll() == -signal.SIGKILL)
        start(victim)

    def approves(party):
        with suppress(ConnectionError):
            return agentnet.approve(
                job, registry=address, key=keys / f"{party}.pem", results=tmp_path / party
            )

    def fetched():
        return nodes.client("result", job).result()

    for party in PARTIES[1:]:
        agentnet.save(parts()[party], tmp_path / f"{party}.yaml")
    prefixes = {victim: [sys.executable, DOOMED, *doom.split()]}
    processes = {name: start(name, prefix=prefixes.get(name, ())) for name in ("registry", *PARTIES)}
    nodes.address, nodes.key = processes["registry"].address(), keys / "clerk.pem"
    with ThreadPoolExecutor(1) as thread:
        revived = thread.submit(revive)
        job = agentnet.solve(agreement=AGREEMENT, registry=address, key=nodes.key, detach=detach).job
        assert wait_for(lambda: fetched().get("approval"))["state"] == "proposed"
        for party in PARTIES:
            wait_for(lambda party=party: approves(party))
        revived.result()

    def is_agreed(party):
        return json.loads((tmp_path / party / f"{job}.json").read_text())["approval"]["state"] == "agreed"

    wait_for(lambda: all(map(is_agreed, PARTIES)))
    records = [agentnet.verify(tmp_path / party / f"{job}.signed.json", key=nodes.key) for party in PARTIES]
    assert [record["payment"] for record in records] == [0, -385, 385]
    assert len(set(map(statement_digest, records))) == 1
    result = fetched()
    assert (result["saving"], result["approval"]["state"]) == (510, "agreed")
    for party in PARTIES:
        assert {each["by"] for each in audit(tmp_path / party) if each["event"] == "approved"} == set(PARTIES)
