"""`all_different` on a one-hot plan. How often each value is taken is a sum of shares, and costs no round."""

import numpy as np

from agentnet.protocols.secure.circuits import is_less, multiply, width
from agentnet.protocols.secure.network import Network
from agentnet.protocols.secure.rounds import Array, Rounds
from agentnet.protocols.secure.sharing import WORD, Shared, Sharing, Summand


class Cliques:
    """It has a *slot* for each value of each clique. Slot 0 stands for the positions beyond a domain."""

    def __init__(self, sharing: Sharing, network: Network, plan: Shared) -> None:
        members = [(variable, values) for clique in network.cliques for variable, values in clique.items()]
        self._sharing, self._count = sharing, plan.shape[1]
        self._variables = np.array([variable for variable, _ in members], np.intp)
        self._slots = np.zeros((len(members), plan.shape[2]), np.intp)
        self._bits = width(max(map(len, network.cliques), default=1))
        row, first = 0, 1
        for clique in network.cliques:
            for values in clique.values():
                self._slots[row, : len(values)] = first + np.array(values)
                row += 1
            first += 1 + max((max(values) for values in clique.values()), default=0)
        self._taken, self._surcharges = np.zeros((2, len(plan), first), WORD)
        self.move(np.arange(self._count), plan)

    def move(self, variables: Array, change: Shared) -> None:
        rows, slots = self._memberships(variables)
        for taken, component in zip(self._taken, change, strict=True):
            np.add.at(taken, slots.ravel(), component[rows].ravel())

    def penalties(self, variables: Array, plan: Shared, penalty: Shared) -> Summand:
        """For each value of these variables, what it pays for the rivals that have it."""
        rows, slots = self._memberships(variables)
        rivals = self._taken[:, slots] - plan[:, variables[rows]]
        total = np.zeros((len(variables), plan.shape[2]), WORD)
        np.add.at(total, rows, self._sharing.product(rivals, self._surcharges[:, slots] + penalty[:, None]))
        return total

    def raise_penalties(self, rise: Shared) -> Rounds[None]:
        """Of the slots that are taken twice or more."""
        if self._variables.size:
            once = self._sharing.constant(np.ones(1, WORD))
            is_crowded = yield from is_less(self._sharing, once, self._taken, self._bits)
            self._surcharges += yield from multiply(self._sharing, is_crowded, rise)

    def broken(self) -> Summand:
        """Numbers whose sum counts each clashing pair twice."""
        pairs: Summand = self._sharing.product(self._taken, self._taken) - self._taken[0]
        return pairs

    def _memberships(self, variables: Array) -> tuple[Array, Array]:
        """For each clique of each of these variables: its place among them, and its values' slots."""
        places = np.full(self._count, -1)
        places[variables] = np.arange(len(variables))
        members = np.flatnonzero(places[self._variables] >= 0)
        return places[self._variables[members]], self._slots[members]
