"""The tables on two or more variables, as the annealing looks them up: in stacks of one size."""

from collections import defaultdict

import numpy as np

from agentnet.protocols.secure.circuits import look_up, multiply
from agentnet.protocols.secure.cooling import UNIT
from agentnet.protocols.secure.network import COST, FORBIDDEN, Network, Scope, SharedTables
from agentnet.protocols.secure.rounds import Array, Rounds, together
from agentnet.protocols.secure.sharing import WORD, Shared, Sharing, Summand


class Stack:
    """After its components, `tables` has an axis for the scopes, and then one for COST and FORBIDDEN."""

    def __init__(self, sharing: Sharing, scopes: list[Scope], tables: Shared) -> None:
        self._sharing, self._scopes, self._tables = sharing, np.array(scopes), tables
        self._breaches = sharing.constant(np.zeros(len(scopes), WORD))  # at the ends of stages
        self._weighted = tables[:, :, COST]

    def weigh(self, penalty: Shared, rise: Shared) -> Rounds[None]:
        """Set what a forbidden entry costs in this stage."""
        sharing, tables = self._sharing, self._tables
        penalties = penalty + (yield from multiply(sharing, self._breaches, rise))
        spread = penalties.reshape(*penalties.shape, *[1] * self._scopes.shape[1])
        summand = tables[0, :, COST] * UNIT + sharing.product(tables[:, :, FORBIDDEN], spread)
        self._weighted = yield from sharing.reshare(summand)

    def add_costs(self, field: Summand, rows: Array, plan: Shared) -> Rounds[None]:
        """Add what each value of each mover would cost. `rows` has each variable's row in `field`, or -1."""

        def add(axis: int) -> Rounds[None]:
            if (touched := np.flatnonzero(rows[self._scopes[:, axis]] >= 0)).size:
                others = self._choices(plan, touched)
                del others[axis]
                tables = np.moveaxis(self._weighted[:, touched], 2 + axis, 2)
                costs = yield from look_up(self._sharing, tables, others)
                np.add.at(field[:, : costs.shape[1]], rows[self._scopes[touched, axis]], costs)

        yield from together(map(add, range(self._scopes.shape[1])))

    def review(self, plan: Shared) -> Rounds[Summand]:
        """The plan's COST and FORBIDDEN in these tables. It notes which of them the plan breaks."""
        entries = yield from look_up(self._sharing, self._tables, self._choices(plan, slice(None)))
        self._breaches += yield from self._sharing.reshare(entries[:, FORBIDDEN])
        totals: Summand = entries.sum(axis=0)
        return totals

    def _choices(self, plan: Shared, tables: Array | slice) -> list[Shared]:
        columns = zip(self._scopes[tables].T, self._tables.shape[3:], strict=True)
        return [plan[:, variables, :size] for variables, size in columns]


def stacks_of(sharing: Sharing, network: Network, tables: SharedTables) -> list[Stack]:
    """It takes them out of `tables`."""
    alike: dict[Scope, list[Scope]] = defaultdict(list)
    for scope in (scope for scope in network.scopes if len(scope) > 1):
        alike[tuple(network.dimensions(scope))].append(scope)
    return [
        Stack(sharing, scopes, np.stack([tables.by_scope.pop(scope) for scope in scopes], axis=1))
        for scopes in alike.values()
    ]
