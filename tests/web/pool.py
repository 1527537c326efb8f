"""Three parties under an agreement, each with its page, and hostile text wherever a user can put it."""

import asyncio
import re
import time
from contextlib import AsyncExitStack, asynccontextmanager

import aiohttp
from yarl import URL

import agentnet
from agentnet.wire.keys import make_keys

HOSTILE = """=1+1"'><img src=x onerror="document.title='hit'"><script>document.title='hit'</script>{{7*7}}"""
PARTIES = ("hub", "north", "south")
DAYS = ["Mon", HOSTILE, "Wed"]
NEEDS = {"north": [4, 1, 2], "south": [0, 3, 2]}


def problem_of(needs=NEEDS, most_extra=4):
    """With no deal, north pays 2 * 50 + 6 * 10 and south 50 + 6 * 10. Together they save 2 * 50 + 50."""
    problem = agentnet.Problem()
    hub = problem.party("hub")
    lent = {name: hub.array(f"to_{name}", 3, range(5)) for name in needs}
    hub.require(sum(lent.values()) <= 4, name="the pool")
    for name, loans in lent.items():
        ward = problem.party(name)
        hub.share(loans, ward)
        extra = ward.array(f"{name}_extra", 3, range(most_extra + 1), labels={"day": DAYS})
        ward.require(loans + extra >= needs[name], name=f"{name} has cover {HOSTILE}")
        ward.minimize(50 * extra.sum(), name=HOSTILE)
        ward.minimize(10 * loans.sum(), name="fees")
        ward.label(f"to_{name}", {"day": ["private monday", "private tuesday", "private wednesday"]})
        starts = ward.array(f"{name}_start", 2, range(4), labels=["scrub", HOSTILE])
        ward.require(agentnet.no_overlap(starts, [3, 2]), starts[0] == 0, name="theatre")
    return problem


TERMS = {
    "agreement": "pool <b>of</b> nurses",
    "parties": list(PARTIES),
    "host": "hub",
    "unit": "GBP",
    "baseline": {f"to_{name}[{day}]": 2 for name in NEEDS for day in range(3)},
    "settle": "equal",
    "approve": True,
}


class Pool:
    def __init__(self, folder, stack, registry, terms):
        self.folder, self.stack, self.registry, self.terms, self.agents = folder, stack, registry, terms, {}

    async def join(self, party, problem=None, **keywords):
        part = self.folder / f"{party}.yaml"
        agentnet.save((problem or problem_of()).part(party), part)
        settings = {"results": self.folder / party, "web": "127.0.0.1:0", "key": self.key(party), **keywords}
        agent = agentnet.Agent(self.registry.address, part=part, agreement=self.terms, **settings)
        self.agents[party] = await self.stack.enter_async_context(agent)
        return agent

    def key(self, party):
        return self.folder / f"keys/{party}.pem"

    async def solve(self, **keywords):
        return await agentnet.solve_async(
            agreement=self.terms, registry=self.registry.address, key=self.key("hub"), **keywords
        )

    async def visit(self, party):
        session = aiohttp.ClientSession(cookie_jar=aiohttp.CookieJar(unsafe=True))
        visitor = Visitor(await self.stack.enter_async_context(session), self.agents[party].web_address)
        await visitor.get(self.agents[party].web_address)
        return visitor


@asynccontextmanager
async def pool_in(folder, parties=PARTIES, problem=None, terms=TERMS):
    make_keys(folder / "keys", ["registry", *PARTIES], days=365)
    async with AsyncExitStack() as stack:
        registry = agentnet.Registry("127.0.0.1:0", key=folder / "keys/registry.pem")
        pool = Pool(folder, stack, await stack.enter_async_context(registry), terms)
        for party in parties:
            await pool.join(party, problem)
        yield pool


class Visitor:
    """A browser with no script."""

    def __init__(self, session, address):
        self.session, self.address = session, URL(address)

    async def get(self, path):
        async with self.session.get(self.address.join(URL(path))) as reply:
            assert reply.status == 200, await reply.text()
            return await reply.text() if reply.content_type.startswith("text") else await reply.read()

    async def fields(self, path):
        return dict(re.findall(r'type="hidden" name="(\w+)" value="(.*?)"', await self.get(path)))

    async def post(self, path, fields, **headers):
        async with self.session.post(self.address.join(URL(path)), data=fields, headers=headers) as reply:
            return reply.status, await reply.text()

    async def wait_for(self, path, text):
        deadline = time.monotonic() + 60
        while text not in (page := await self.get(path)):
            assert time.monotonic() < deadline, page
            await asyncio.sleep(0.05)
        return page
