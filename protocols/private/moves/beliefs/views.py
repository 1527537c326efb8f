"""What each neighbour is shown of a party's nodes: their states in just the variables that it names."""

from collections.abc import Mapping, Sequence

import numpy as np

from agentnet.protocols.private.moves.beliefs.factors import Array, Node, size_of


class Views:
    """The states that are shown are numbered through all readers. Several rows may look like one state."""

    def __init__(self, nodes: Sequence[Node], readers: Mapping[int, Sequence[str]]) -> None:
        self.nodes: dict[int, list[Node]] = {reader: [] for reader in readers}
        self.spans: dict[int, slice] = {}
        starts = np.cumsum([0, *map(size_of, nodes)]).tolist()
        rows, states, count = [np.zeros(0, int)], [np.zeros(0, int)], 0
        for reader, names in readers.items():
            first, named = count, set(names)
            for node, start in zip(nodes, starts, strict=False):
                if seen := [name for name in node if name in named]:
                    places, state_of = np.unique([node[name] for name in seen], axis=1, return_inverse=True)
                    self.nodes[reader].append(dict(zip(seen, places, strict=True)))
                    rows.append(start + np.arange(size_of(node)))
                    states.append(count + state_of.ravel())
                    count += places.shape[1]
            self.spans[reader] = slice(first, count)
        order = np.argsort(np.concatenate(states), kind="stable")
        self.rows, self.states = np.concatenate(rows)[order], np.concatenate(states)[order]
        self._starts = np.searchsorted(self.states, np.arange(count))

    def of(self, beliefs: Array) -> Array:
        """For each state that is shown, the lowest belief among its rows."""
        shown = beliefs[self.rows]
        return shown if len(self._starts) == len(self.rows) else np.minimum.reduceat(shown, self._starts)
