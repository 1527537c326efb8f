"""The price agents under a coordinator that plays episodes, one after the other."""

from agentnet.protocols.prices.consensus import MESSAGES, Begin, Bounded, End, PriceAgent, Refuted
from agentnet.protocols.role import Algorithm, Role
from agentnet.solvers import find_optimiser
from tests.support.stage import Stage


class Coordinator(Role):
    def __init__(self, seats, episodes, costs):
        self.agents, self.episodes, self.costs = range(seats, 2 * seats), episodes, costs
        self.refuted, self.bounds = [], []

    def start(self, out):
        for agent in self.agents:
            out.send(agent, Begin(len(self.refuted), self.costs))

    def receive(self, sender, message, out):
        if message.episode < len(self.refuted):
            return
        if isinstance(message, Bounded):
            self.bounds.append(message.total)
        else:
            self.move_on(isinstance(message, Refuted), out)

    def move_on(self, refuted, out):
        for agent in self.agents:
            out.send(agent, End(len(self.refuted)))
        self.refuted.append(refuted)
        self.start(out) if len(self.refuted) < self.episodes else out.finish("consistent")


def price_stage(problem, costs=False, dropped=((),), agents=3, seed=0, optimiser=find_optimiser):
    """A stage and its coordinator. Each episode goes without the constraints that have some labels."""

    def roles(seat):
        episodes = iter(dropped)

        def current_part():
            labels = next(episodes)
            return seat.part.derive(constraints=[c for c in seat.part.constraints if c.label not in labels])

        cast = {seat.count + seat.index: PriceAgent(seat, current_part)}
        return cast | ({} if seat.index else {2 * seat.count: Coordinator(seat.count, len(dropped), costs)})

    algorithm = Algorithm("price rounds alone", MESSAGES, roles)
    stage = Stage(algorithm, problem, agents, private=True, seed=seed, find_optimiser=optimiser)
    return stage, stage.roles.get(2 * len(stage.parts))
