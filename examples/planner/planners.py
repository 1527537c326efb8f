"""Three sites share a feeder. Each plans with a program of its own, of which agentnet sees only the offers.

    python examples/planner/planners.py

The registry and all agents run in this one program. In real use each site runs its agent on its own host.
"""

import asyncio
import sys
from contextlib import AsyncExitStack

import agentnet

TARIFF = {17: 0.30, 18: 0.34, 19: 0.22, 20: 0.15}  # pounds a kWh, by the hour
FEEDER_KW = 100


class Site(agentnet.Planner):
    """A site that needs so much energy in the evening, and runs a generator for what it does not draw."""

    def __init__(self, name: str, need_kwh: float, most_kw: float, diesel: float) -> None:
        self.name, self.need_kwh, self.most_kw, self.diesel = name, need_kwh, most_kw, diesel
        self.tariff = {f"{name}_{hour}": price for hour, price in TARIFF.items()}

    def part(self) -> agentnet.Problem:
        """All that it declares: the variables that it shares."""
        problem = agentnet.Problem()
        site = problem.party(self.name)
        site.share([site.variable(load, agentnet.Real(0, self.most_kw)) for load in self.tariff], "grid")
        return problem.part(self.name)

    def plan(self, ask: agentnet.Ask) -> agentnet.Offer:
        """Fill the cheapest hours first. No plan is cheaper, so the offer is proved."""
        loads = {load: ask.bounds[load][0] for load in self.tariff}
        rates = {load: price + ask.prices[load] for load, price in self.tariff.items()}
        for load in sorted(rates, key=rates.__getitem__):
            room, short = ask.bounds[load][1] - loads[load], max(self.need_kwh - sum(loads.values()), 0)
            if rates[load] < self.diesel:
                loads[load] += room if rates[load] < 0 else min(room, short)
        generated = max(self.need_kwh - sum(loads.values()), 0)
        cost = sum(self.tariff[load] * kw for load, kw in loads.items()) + self.diesel * generated
        return agentnet.Offer(loads, cost=cost, proved=True)


SITES = [Site("bakery", 120, 50, 0.55), Site("laundry", 90, 60, 0.32), Site("vans", 140, 70, 0.80)]


def grid_part() -> agentnet.Problem:
    problem = agentnet.Problem()
    grid = problem.party("grid")
    for hour in TARIFF:
        drawn = sum(grid.uses(f"{site.name}_{hour}") for site in SITES)
        grid.require(drawn <= FEEDER_KW, name=f"the feeder at {hour}:00")
    return problem.part("grid")


async def main() -> int:
    async with AsyncExitStack() as stack:
        address = (await stack.enter_async_context(agentnet.Registry("127.0.0.1:0"))).address
        await stack.enter_async_context(agentnet.Agent(address, part=grid_part()))
        agents = [agentnet.Agent(address, part=site.part(), planner=site) for site in SITES]
        for agent in agents:
            await stack.enter_async_context(agent)
        parts = ["grid", *(site.name for site in SITES)]
        result = await agentnet.solve_async(parts=parts, registry=address, timeout=30)
        if not result.solved:
            print(f"No plan: {result.reason or result.status}")
            return 1
        print(f"Total: {result.objective:.2f} GBP ({result.status})")
        for site, agent in zip(SITES, agents, strict=True):
            own = await anext(agent.results())
            print(f"{site.name}: {own.cost:.2f} GBP")
            for load, price in (own.prices or {}).items():
                print(f"  {load:<11} {own.assignment[load]:5.1f} kW, and one more is worth {price:.2f} GBP")
    return 0


if __name__ == "__main__":
    sys.exit(asyncio.run(main()))
