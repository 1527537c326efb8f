"""The whole problem as the computers have it: a public network, and shares of the tables on it."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from agentnet.protocols.secure.limits import MAX_ENTRIES, MAX_SCOPES, MAX_VARIABLES, check_count
from agentnet.protocols.secure.messages import Shape
from agentnet.protocols.secure.sharing import WORD, Shared
from agentnet.protocols.secure.tables import entries

Scope: TypeAlias = tuple[int, ...]
COST, FORBIDDEN = 0, 1


class Network:
    """The owners' shapes, joined. Variables are numbered, and scopes ascend."""

    def __init__(self, shapes: Sequence[Shape]) -> None:
        self.shapes, self.cap = shapes, max(shape.cap for shape in shapes)
        numbers: dict[object, int] = {}
        self.views = [  # for each seat, the number of each variable of its part
            [
                numbers.setdefault(shape.shared.get(at, (seat, at)), len(numbers))
                for at in range(len(shape.sizes))
            ]
            for seat, shape in enumerate(shapes)
        ]
        self.sizes = [0] * len(numbers)
        self.scopes: Counter[Scope] = Counter()  # how many owners have a table on each
        self.cliques: list[dict[int, tuple[int, ...]]] = []
        for shape, view in zip(shapes, self.views, strict=True):
            for variable, size in zip(view, shape.sizes, strict=True):
                self.sizes[variable] = size
            self.scopes.update(tuple(sorted(view[at] for at in scope)) for scope in shape.scopes)
            self.cliques += [{view[at]: values for at, values in clique.items()} for clique in shape.cliques]
        self.has_start = all(shape.has_start for shape in shapes)
        # The annealing gives each variable, and each member of a clique, a row as long as the largest domain.
        rows = max(len(self.sizes), sum(map(len, self.cliques)))
        self.entries = max(sum(map(entries, shapes)), rows * max(self.sizes, default=0))
        check_count(len(self.sizes), MAX_VARIABLES, "variables")
        check_count(self.scopes.total(), MAX_SCOPES, "tables")
        check_count(self.entries, MAX_ENTRIES, "entries in its tables")
        # A plan's *energy* is its cost, plus `infinity` for each rule that it breaks.
        self.infinity = self.cap * self.scopes.total() + 1
        rules = self.scopes.total() + sum(len(clique) * (len(clique) - 1) for clique in self.cliques)
        self.highest_energy = self.infinity * (rules + 1)

    def dimensions(self, scope: Sequence[int]) -> list[int]:
        return [self.sizes[variable] for variable in scope]

    def input_size(self, seat: int) -> int:
        shape = self.shapes[seat]
        tables = sum(math.prod(shape.sizes[at] for at in scope) for scope in shape.scopes)
        return 2 * tables + 2 + shape.has_start * sum(shape.sizes[: shape.owned])


class SharedTables:
    """The sum of the owners' tables on each scope. After its components, an array has COST and FORBIDDEN."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self.by_scope: dict[Scope, Shared] = {}
        self.cost_sums = np.zeros(2, WORD)  # of the costs, and of how many are not 0
        self.start: dict[int, Shared] = {}  # one-hot

    def add(self, seat: int, secrets: Shared) -> None:
        """Take in `Tabulation.secrets`."""
        network, taken = self._network, 0
        shape, view = network.shapes[seat], network.views[seat]

        def take(*dimensions: int) -> Shared:
            nonlocal taken
            start, taken = taken, taken + math.prod(dimensions)
            return secrets[:, start:taken].reshape(len(secrets), *dimensions)

        for positions in shape.scopes:
            variables = [view[at] for at in positions]
            table, scope = take(2, *network.dimensions(variables)), tuple(sorted(variables))
            turned = table.transpose(0, 1, *(2 + variables.index(variable) for variable in scope))
            self.by_scope[scope] = self.by_scope.get(scope, np.uint64(0)) + turned
        self.cost_sums = self.cost_sums + take(2)
        for variable in view[: shape.owned * shape.has_start]:
            self.start[variable] = take(network.sizes[variable])

    def energy(self, scope: Scope) -> Shared:
        table = self.by_scope[scope]
        energy: Shared = table[:, COST] + table[:, FORBIDDEN] * self._network.infinity
        return energy
