"""DPOP, after Petcu and Faltings: dynamic programming up a pseudo-tree of the variables, and back down.

A variable's `util` message gives, for each combination of values of its separator (the ancestors that its
subtree has terms on), the least penalty of that subtree. The roots then know the optimum, and `value`
messages choose it. The first seat lays out the tree, from scopes in which numbers stand for the variables.
Private variables have no number: they hang below all others, and are eliminated inside their seat.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from agentnet.protocols.dcop.agent import SUMS, DcopAgent, Script, Values, numbering
from agentnet.protocols.dcop.elimination import eliminations
from agentnet.protocols.dcop.tables import Table, TableLimit, axes_of, check_size, number_type, tabulate
from agentnet.protocols.role import Algorithm, Plan, Seat

Place: TypeAlias = tuple[int, int]  # a variable's seat and number


class Scopes(NamedTuple):
    """To the first seat: the axes of the sender's tables, and the domain size of each of its variables."""

    scopes: tuple[tuple[int, ...], ...]
    sizes: dict[int, int]


class Node(NamedTuple):
    """A variable's place in the pseudo-tree."""

    variable: int
    parent: Place | None
    children: tuple[Place, ...]
    inputs: int  # one `util` from each child, and one from each seat with tables whose lowest variable it is


class PseudoTree(NamedTuple):
    """From the first seat: the receiver's nodes, children first, and the lowest variable of each scope."""

    nodes: tuple[Node, ...]
    lowest: tuple[Place, ...]


class Util(NamedTuple):
    """A table, for a variable's node. `child` is the node that made it, if one did."""

    variable: int
    child: int | None
    sizes: dict[int, int]
    penalties: tuple[int, ...]


class Context(NamedTuple):
    """The paper's VALUE, for a child: the position of the value of each variable in its separator."""

    variable: int
    positions: dict[int, int]


class Dpop(DcopAgent):
    """A seat of DPOP. An axis of a table is a variable's number or, for a private one, a negative number."""

    def __init__(self, seat: Seat) -> None:
        super().__init__(seat)
        self._axis = {name: seat.brief.get(name, -1 - at) for at, name in enumerate(self.domains)}
        self._sizes = {self._axis[name]: len(domain) for name, domain in self.domains.items()}
        self._choices: dict[int, Table] = {}  # a variable's best position, for each context
        self._separators: dict[int, tuple[int, ...]] = {}  # of the children of this seat's nodes
        self._settled = 0  # the penalty of tables with no axis left

    def search(self) -> Script[None]:
        scopes = [tuple(self._axis[name] for name in axes_of(self, term)) for term in self.terms]
        private = yield from self._elimination(scopes, self._sizes, [x for x in self._sizes if x < 0])
        left = [scope for scope in (*scopes, *private.values()) if scope and min(scope) >= 0]
        outer = list(dict.fromkeys(tuple(sorted(scope)) for scope in left))
        own = [self._axis[name] for name in self.seat.own]
        self.send(0, Scopes(tuple(outer), {x: self._sizes[x] for x in own if x >= 0}))
        if self.seat.index == 0:
            yield from self._lay_out()
        _, tree = yield from self.take(PseudoTree)
        yield from self._send_own_tables(list(private), dict(zip(outer, tree.lowest, strict=True)))
        yield from self._util_phase(tree.nodes)
        (optimum,) = yield from self.add_up(min(self._settled, self.infinity))
        if optimum < self.best:
            yield from self._value_phase(tree.nodes, list(private))
            self.keep(optimum)
        yield from self.gather()  # so that every seat has handed it over
        if self.seat.index == 0:
            self.conclude()

    def _elimination(
        self, scopes: Sequence[Sequence[int]], sizes: Mapping[int, int], variables: Collection[int]
    ) -> Script[dict[int, tuple[int, ...]]]:
        """The variables' separators, in order. Refuses the problem if a table would be too large."""
        for scope in scopes:
            check_size(self, map(sizes.__getitem__, scope))
        separators = {}
        for x, separator in eliminations(scopes, sizes, variables):
            check_size(self, (sizes[y] for y in (x, *separator)))
            separators[x] = separator
            yield from self.spend(5 + len(separator) ** 2)
        return separators

    def _lay_out(self) -> Script[None]:
        reports: list[Scopes] = []
        for seat in range(self.seat.count):
            reports.append((yield from self.take(Scopes, sender=seat))[1])
        sizes = {x: size for report in reports for x, size in report.sizes.items()}
        places = {x: (seat, x) for seat, report in enumerate(reports) for x in report.sizes}
        separators = yield from self._elimination([s for r in reports for s in r.scopes], sizes, sizes)
        rank = {x: at for at, x in enumerate(separators)}.__getitem__
        lowest = [tuple(places[min(scope, key=rank)] for scope in report.scopes) for report in reports]
        inputs: dict[Place | None, int] = defaultdict(int)
        for place in (place for each in lowest for place in set(each)):
            inputs[place] += 1
        children: dict[Place | None, list[Place]] = defaultdict(list)
        nodes: list[list[Node]] = [[] for _ in reports]
        for x, separator in separators.items():
            place, parent = places[x], places[min(separator, key=rank)] if separator else None
            children[parent].append(place)
            nodes[place[0]].append(
                Node(x, parent, tuple(children[place]), inputs[place] + len(children[place]))
            )
        for seat in range(self.seat.count):
            self.send(seat, PseudoTree(tuple(nodes[seat]), lowest[seat]))

    def _send_own_tables(self, private: list[int], lowest: Mapping[tuple[int, ...], Place]) -> Script[None]:
        """Eliminate the private variables, and send each node the sum of what is left for it."""
        rank = {x: at for at, x in enumerate(private)}
        buckets: dict[Any, list[Table]] = defaultdict(list)

        def file(table: Table) -> None:
            if hidden := [x for x in table.axes if x < 0]:
                buckets[min(hidden, key=rank.__getitem__)].append(table)
            elif table.axes:
                buckets[lowest[tuple(sorted(table.axes))]].append(table)
            else:
                self._settled += int(table.penalties)

        for term in self.terms:
            axes, penalties = yield from tabulate(self, term)
            file(Table(tuple(self._axis[name] for name in axes), penalties))
        for x in private:
            file((yield from self._eliminate(x, buckets.pop(x, []))))
        for place, tables in buckets.items():
            self._send_util(place, None, (yield from self._join(tables)))

    def _util_phase(self, nodes: Sequence[Node]) -> Script[None]:
        buckets: dict[int, list[Table]] = defaultdict(list)
        for node in nodes:
            while len(buckets[node.variable]) < node.inputs:
                _, util = yield from self.take(Util)
                self._sizes |= util.sizes
                if util.child is not None:
                    self._separators[util.child] = tuple(util.sizes)
                penalties: NDArray[Any] = np.array(util.penalties, number_type(self))
                buckets[util.variable].append(
                    Table(tuple(util.sizes), penalties.reshape(*util.sizes.values()))
                )
            table = yield from self._eliminate(node.variable, buckets.pop(node.variable))
            if node.parent:
                self._send_util(node.parent, node.variable, table)
            else:
                self._settled += int(table.penalties)

    def _value_phase(self, nodes: Sequence[Node], private: list[int]) -> Script[None]:
        positions: dict[int, int] = {}
        told = set()
        for node in reversed(nodes):
            while node.parent and node.variable not in told:
                _, context = yield from self.take(Context)
                positions |= context.positions
                told.add(context.variable)
            self._choose(node.variable, positions)
            for seat, child in node.children:
                self.send(seat, Context(child, {x: positions[x] for x in self._separators[child]}))
        chosen = {x: self.domains[x][positions[self._axis[x]]] for x in self.seat.own if self._axis[x] >= 0}
        if self.seat.private:  # the private variables depend on shared ones, which other seats have chosen
            self.values = yield from self.publish(Values, chosen)
            positions |= {self._axis[name]: self.position(name) for name in self.values}
            for x in reversed(private):
                self._choose(x, positions)
        self.values = {name: self.domains[name][positions[self._axis[name]]] for name in self.seat.own}

    def _choose(self, x: int, positions: dict[int, int]) -> None:
        separator, best = self._choices[x]
        positions[x] = int(best[tuple(positions[y] for y in separator)])

    def _join(self, tables: Sequence[Table], first: tuple[int, ...] = ()) -> Script[Table]:
        axes = tuple(dict.fromkeys([*first, *(x for table in tables for x in table.axes)]))
        total: NDArray[Any] = np.zeros([self._sizes[x] for x in axes], number_type(self))
        self.out.count("max_table", total.size)
        for table in tables:
            total += table.along(axes)
            total[total > self.infinity] = self.infinity
            yield from self.spend(20 + total.size // 100)
        return Table(axes, total)

    def _eliminate(self, x: int, tables: Sequence[Table]) -> Script[Table]:
        axes, total = yield from self._join(tables, (x,))
        best = np.asarray(total.argmin(axis=0), np.min_scalar_type(len(total)))
        self._choices[x] = Table(axes[1:], best)
        return Table(axes[1:], np.asarray(total.min(axis=0), total.dtype))

    def _send_util(self, place: Place, child: int | None, table: Table) -> None:
        sizes = {x: self._sizes[x] for x in table.axes}
        self.send(place[0], Util(place[1], child, sizes, tuple(table.penalties.ravel().tolist())))


ALGORITHMS = {
    "dpop": Algorithm(
        "Dynamic programming on a pseudo-tree: few messages, whose tables grow with the problem's width",
        {
            "scopes": Scopes,
            "pseudotree": PseudoTree,
            "util": Util,
            "value": Context,
            "chosen": Values,
            **SUMS,
        },
        lambda seat: {seat.index: Dpop(seat)},
        lambda outline, parameters: Plan(briefs=numbering(outline)),
        dict[str, int],
        TableLimit,
        counters=("max_table",),
        features=frozenset({"costs"}),
        by_position=True,
    )
}
