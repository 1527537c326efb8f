"""The example's pool of nurses. At the baseline north pays 2,680 and south 865. The best plan saves 510."""

import json
from contextlib import AsyncExitStack

import yaml

import agentnet
from tests.support.nodes import EXAMPLES
from tests.support.parties import Parties

AGREEMENT, HOSPITALS = EXAMPLES / "pool/agreement.yaml", EXAMPLES / "pool/hospitals.yaml"
PARTIES = ("hub", "north", "south")


def terms(**changes):
    """The agreement's keys. A change to None leaves its key out."""
    keys = yaml.safe_load(AGREEMENT.read_text()) | changes
    return {key: value for key, value in keys.items() if value is not None}


def parts():
    whole = agentnet.load(HOSPITALS, agreement=AGREEMENT)
    return {"hub": agentnet.Problem(agents=["hub"])} | agentnet.load_agreement(AGREEMENT).parts_of(whole)


def simulated(agreement=None, **keywords):
    return Parties(parts(), agreement=agreement or terms(), **keywords)


def audit(folder):
    return [json.loads(line) for line in (folder / "audit.jsonl").read_text().splitlines()]


class Pool(AsyncExitStack):
    """A cluster with keys in this event loop. Each party's results are in `folder / party`."""

    def __init__(self, folder, keys, agreement=AGREEMENT, state=None, **settings):
        super().__init__()
        self.folder, self.keys, self.agreement = folder, keys, agreement
        self.state, self.settings, self.parts = state, settings, parts()
        self.address, self.agents = "127.0.0.1:0", {}

    async def __aenter__(self):
        await self.start_registry()
        for party in PARTIES:
            await self.start(party)
        return self

    async def start_registry(self):
        self.registry = agentnet.Registry(self.address, key=self.keys / "registry.pem", state=self.state)
        self.address = (await self.enter_async_context(self.registry)).address

    async def start(self, party):
        part = None if party == "hub" else self.parts[party]
        agent = agentnet.Agent(part=part, agreement=self.agreement, **self.of(party), **self.settings)
        self.agents[party] = await self.enter_async_context(agent)

    def of(self, party):
        return {"registry": self.address, "key": self.keys / f"{party}.pem", "results": self.folder / party}

    async def solve(self, client="clerk", **options):
        options = {"agreement": self.agreement, "key": self.keys / f"{client}.pem", **options}
        return await agentnet.solve_async(registry=self.address, **options)

    async def approve(self, job, *parties):
        return [await agentnet.approve_async(job, **self.of(party)) for party in parties][-1]

    def approval(self, job, party):
        return json.loads((self.folder / party / f"{job}.json").read_text())["approval"]

    def record(self, job, party):
        return self.folder / party / f"{job}.signed.json"
