"""The public schedule of the annealing: which variables move in each step."""

from random import Random

from agentnet.protocols.secure.network import Network

_MAX_CELLS = 2**16  # of one step


class Movers:
    """Those that have waited longest go first. All three computers draw the same."""

    def __init__(self, network: Network, seed: int) -> None:
        self._random = Random(seed).random  # the one method whose numbers no version of Python changes
        self._neighbours = [0] * len(network.sizes)  # as sets of bits
        for scope in (*network.scopes, *network.cliques):
            members = sum(1 << variable for variable in scope)
            for variable in scope:
                self._neighbours[variable] |= members
        self._waiting = sorted(range(len(network.sizes)), key=lambda _: self._random())
        self._most = max(_MAX_CELLS // max(network.sizes), 1)
        self.in_a_step = len(self.next(0))
        self.sweep = 2 * -(-len(self._waiting) // self.in_a_step)

    def next(self, company: int) -> list[int]:
        """A variable joins the step unless more than `company` of its neighbours already have."""
        moving, staying, chosen = list[int](), [], 0
        for variable in self._waiting:
            if (self._neighbours[variable] & chosen).bit_count() <= company and len(moving) < self._most:
                moving.append(variable)
                chosen |= 1 << variable
            else:
                staying.append(variable)
        self._waiting = staying + sorted(moving, key=lambda _: self._random())
        return moving

    def position(self, size: int) -> int:
        """Of a value to begin with."""
        return int(self._random() * size)
