"""The arithmetic of Max-Sum on one party's factors. Arrays have a row for each state, a column a replica."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from agentnet.protocols.private.moves.beliefs.factors import Array, Factors, size_of


class Summing:
    """Adds rows of an array into the rows that they belong to."""

    def __init__(self, rows: Array, shape: tuple[int, int]) -> None:
        self._shape, self._cells = shape, (rows[:, None] * shape[1] + np.arange(shape[1])).ravel()

    def __call__(self, amounts: Array) -> Array:
        sums = np.bincount(self._cells, amounts.ravel(), self._shape[0] * self._shape[1])
        return sums.reshape(self._shape).astype(np.float32)


class MaxSum:
    """Costs are counted in `unit`, and a broken rule as `penalty` of those."""

    def __init__(self, factors: Factors, replicas: int, unit: float, penalty: float) -> None:
        sizes = list(map(size_of, factors.nodes))
        self.starts = np.cumsum([0, *sizes])  # of each node's rows
        self.node_of_row = np.repeat(np.arange(len(sizes)), sizes)
        self.shape, self.penalty = (len(self.node_of_row), replicas), penalty
        self._places = (np.arange(self.shape[0]) - self.starts[self.node_of_row])[:, None]
        self._unary, self._constant = np.zeros(self.shape[0]), float(factors.tables.get((), 0))
        by_shape: dict[tuple[int, ...], list[tuple[int, ...]]] = defaultdict(list)
        for scope, table in factors.tables.items():
            if len(scope) == 1:
                self._unary[self.rows(scope[0])] += table
            elif scope:
                by_shape[table.shape].append(scope)
        self._own_costs = _scaled(self._unary - self.least(_finite(self._unary)), unit, penalty)[:, None]
        self._batches: list[_Tables | _AllDifferent] = [
            _Tables(self, np.array(scopes), [factors.tables[scope] for scope in scopes], unit)
            for scopes in by_shape.values()
        ]
        if factors.all_different:
            self._batches.append(_AllDifferent(self, factors))
        self._rows = np.concatenate([np.zeros(0, int), *(batch.rows for batch in self._batches)])
        self._bounds = np.cumsum([len(batch.rows) for batch in self._batches])[:-1]
        self._sum = Summing(self._rows, self.shape)
        self._messages = np.zeros((len(self._rows), replicas), np.float32)

    def rows(self, node: int) -> Array:
        return np.arange(self.starts[node], self.starts[node + 1])

    def least(self, costs: Array) -> Array:
        """In each row, the lowest among the rows of its node."""
        return np.minimum.reduceat(costs, self.starts[:-1])[self.node_of_row]

    def forget(self) -> None:
        self._messages[:] = 0

    def factor_costs(self) -> Array:
        """What each state costs this party."""
        return self._own_costs + self._sum(self._messages)

    def update(self, beliefs: Array, damping: Array) -> None:
        """Each node's lowest belief is 0."""
        if self._batches:
            incoming = np.split(beliefs[self._rows] - self._messages, self._bounds)
            fresh = [
                batch.messages(each, beliefs) for batch, each in zip(self._batches, incoming, strict=True)
            ]
            self._messages += (1 - damping) * (
                np.minimum(np.concatenate(fresh), self.penalty) - self._messages
            )

    def condition_on(self, choices: Array) -> None:
        """Let the messages be what each state would cost if no other node moved."""
        if self._batches:
            self._messages = np.concatenate([batch.conditional_costs(choices) for batch in self._batches])

    def departures(self, choices: Array) -> Array:
        """Beliefs of 0 in these states, and 1 in all others."""
        return (self._places != choices[self.node_of_row]).astype(np.float32)  # type: ignore[no-any-return]

    def choices(self, beliefs: Array) -> Array:
        """Each node's cheapest state."""
        return np.maximum.reduceat(np.where(beliefs <= 0, self._places, 0), self.starts[:-1])

    def costs(self, choices: Array) -> Array:
        """The party's true cost in each replica."""
        own = self._unary[choices + self.starts[:-1, None]].sum(axis=0) + self._constant
        return sum((batch.costs(choices) for batch in self._batches), own)


class _Tables:
    """Tables of one shape. The last axis runs over tables and replicas, so NumPy's loops are long."""

    def __init__(self, graph: MaxSum, scopes: Array, tables: Sequence[Array], unit: float) -> None:
        self._scopes, self._exact, self._replicas = scopes, np.stack(tables, axis=-1), graph.shape[1]
        self._sizes = sizes = tables[0].shape
        floors = _finite(self._exact).reshape(-1, len(tables)).min(axis=0)
        self._tables = np.repeat(_scaled(self._exact - floors, unit, graph.penalty), self._replicas, axis=-1)
        self._bounds = np.cumsum(sizes)[:-1]
        self.rows = np.concatenate(
            [
                (np.arange(size)[:, None] + graph.starts[scopes[:, axis]]).ravel()
                for axis, size in enumerate(sizes)
            ]
        )

    def messages(self, incoming: Array, beliefs: Array) -> Array:
        axes = range(len(self._sizes))
        each = np.split(incoming.reshape(sum(self._sizes), -1), self._bounds)
        total = self._tables.copy()
        for axis, costs in enumerate(each):
            total += costs.reshape([len(costs) if at == axis else 1 for at in axes] + [-1])
        fresh = [total.min(tuple(at for at in axes if at != axis)) - costs for axis, costs in enumerate(each)]
        return np.concatenate([costs - costs.min(axis=0) for costs in fresh]).reshape(-1, self._replicas)

    def conditional_costs(self, choices: Array) -> Array:
        states, columns = (
            [choices[nodes].ravel() for nodes in self._scopes.T],
            np.arange(self._tables.shape[-1]),
        )
        each = (
            np.moveaxis(self._tables, axis, 0)[(slice(None), *states[:axis], *states[axis + 1 :], columns)]
            for axis in range(len(states))
        )
        return np.concatenate(list(each)).reshape(-1, self._replicas)

    def costs(self, choices: Array) -> Array:
        states = (choices[nodes] for nodes in self._scopes.T)
        return self._exact[(*states, np.arange(len(self._scopes))[:, None])].sum(axis=0)  # type: ignore[no-any-return]


class _AllDifferent:
    """At most one node takes each value, which costs the others what it is worth to that one.

    See Bayati, Shah and Sharma, "Max-Product for Maximum Weight Matching".
    """

    def __init__(self, graph: MaxSum, factors: Factors) -> None:
        takers: dict[tuple[int, object], list[int]] = defaultdict(list)
        for rule, nodes in enumerate(factors.all_different):
            for node in nodes:
                (values,) = factors.values(factors.nodes[node]).values()
                for row, value in zip(graph.rows(node).tolist(), values, strict=True):
                    takers[rule, value].append(row)
        sizes = list(map(len, takers.values()))
        self._graph, self.rows = graph, np.array([row for rows in takers.values() for row in rows])
        self._starts, self._value_of = np.cumsum([0, *sizes[:-1]]), np.repeat(np.arange(len(sizes)), sizes)

    def messages(self, incoming: Array, beliefs: Array) -> Array:
        graph = self._graph
        next_best = _least_of_others(beliefs, graph.starts[:-1], graph.node_of_row, graph.penalty)
        loss = incoming - next_best[self.rows]
        return np.maximum(-_least_of_others(loss, self._starts, self._value_of, 0), 0)

    def conditional_costs(self, choices: Array) -> Array:
        is_taken, takers = self._taken(choices)
        return np.float32(self._graph.penalty) * (takers[self._value_of] - is_taken).astype(np.float32)

    def costs(self, choices: Array) -> Array:
        return np.where(self._taken(choices)[1].max(axis=0) > 1, np.inf, 0)

    def _taken(self, choices: Array) -> tuple[Array, Array]:
        """Whether each row is chosen, and by how many nodes each value is."""
        graph = self._graph
        is_taken = (choices + graph.starts[:-1, None])[graph.node_of_row[self.rows]] == self.rows[:, None]
        return is_taken, np.add.reduceat(is_taken, self._starts, dtype=np.int32)


def _least_of_others(costs: Array, starts: Array, group_of: Array, if_alone: float) -> Array:
    """For each row, the lowest in the other rows of its group."""
    least = np.minimum.reduceat(costs, starts)[group_of]
    is_least = costs == least
    second = np.minimum.reduceat(np.where(is_least, np.float32(if_alone), costs), starts)
    is_tied = np.add.reduceat(is_least, starts, dtype=np.int32) > 1
    return np.where(is_least & ~is_tied[group_of], second[group_of], least)


def _finite(costs: Array) -> Array:
    return np.minimum(costs, np.finfo(np.float64).max)


def _scaled(costs: Array, unit: float, penalty: float) -> Array:
    return np.minimum(costs / unit, penalty).astype(np.float32)
