"""Owners of private parts in the simulator, with what each has printed and been sent."""

from collections import defaultdict

import agentnet
from agentnet.client.detached import fetch
from agentnet.client.pipeline import Pipeline
from agentnet.cluster.agent.owner import Owner
from agentnet.cluster.agent.planning import Planning
from agentnet.options import Options
from agentnet.protocols.parts import private_parts
from agentnet.sim import SimulatedCluster, Simulation
from agentnet.sim.world import Machine


def countdown_problem(top=60):
    """For the toy `countdown`: each party's cost is its first variable. Ann names bo's and cy's."""
    problem = agentnet.Problem()
    for party in ("ann", "bo", "cy"):
        problem.add_variable(party, range(top), party)
        problem.add_variable(f"{party}_secret", range(top), party)
        problem.add_cost(party, party)
    problem.add_constraint("ann + bo + cy >= 0", "ann")
    return problem


class Parties:
    """`parts` is a whole problem to cut, or parts by name. `settings` holds each agent's own, by name.

    All hold the `agreement`, but for those who have another in `held`.
    """

    def __init__(
        self, parts, seed=0, folder=None, settings=None, planners=None, agreement=None, held=None, store=None
    ):
        self.parts = parts if isinstance(parts, dict) else private_parts(parts)
        self.cluster, self.lines = (
            SimulatedCluster(Simulation(seed), [], allow_faults=True, store=store),
            defaultdict(list),
        )
        self.folder, self.settings = folder, settings or {}
        self.planners, self.agreement, self.held = planners or {}, agreement, held or {}
        for name in self.parts:
            self.start(name)

    def start(self, name):
        """A new process, which remembers nothing but its secret."""
        folder, planning = self.folder and self.folder / name, self.planners.get(name)
        planning = planning and Planning(planning)
        agreement = self.held.get(name, self.agreement)
        keywords = {"planning": planning, "agreement": agreement and agentnet.load_agreement(agreement)}
        owner = Owner(self.parts[name], self.lines[name].append, folder, name.encode(), **keywords)
        self.cluster.start_agent(name, owner, **self.settings.get(name, {}))

    def at(self, seconds, action):
        Machine(self.cluster.network, "(test)").later(seconds, action)

    def crash(self, name, at, back_after=1.0):
        self.at(at, lambda: self.cluster.machines[name].crash(None))
        if back_after is not None:
            start = self.cluster.start_registry if name == "(registry)" else lambda: self.start(name)
            self.at(at + back_after, start)

    def solve(self, algorithm="auto", parts=None, **options):
        agreement = options.pop("agreement", self.agreement)
        subject = {"agreement": agreement} if agreement else {"parts": parts or list(self.parts)}
        settings = Options(algorithm, registry="simulated", **subject, **options)
        return Pipeline.search(None, settings).run_on(self.cluster)

    def fetch(self, job):
        """The result of a detached job. The cluster is closed afterwards."""
        return fetch(self.cluster, job, Options(registry="simulated"), cancel=False)[0]

    def last(self, key):
        return {name: lines[-1].get(key) for name, lines in self.lines.items()}

    def values(self):
        return {name: value for values in self.last("assignment").values() for name, value in values.items()}
