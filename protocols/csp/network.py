"""A worker's binary network: built into the kernel slice by slice, then kept arc consistent."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

from protocols.csp import kernel
from protocols.csp.binary import Oriented, degrees, table_chunks, unary_relations
from protocols.csp.expression import Value
from protocols.csp.model import Domain, Problem
from protocols.csp.relations import Relation
from protocols.csp.tables import indices
from protocols.csp.unary import refused

_SLICE_MICROSECONDS = 8_000  # as estimated from counts, never read from a clock
_PAIRS_PER_STEP = 512


class BinaryNetwork:
    """With `counting`, AC-4 on the arcs into its own variables. Otherwise all arcs, for singleton tests.

    The kernel holds the variables that are in some pair. Bit i of a mask is a domain's i-th declared value.
    """

    def __init__(self, problem: Problem, own: Collection[str], counting: bool) -> None:
        self.problem, self.own, self.counting = problem, set(own), counting
        self.names: list[str] = []
        self.numbers: dict[str, int] = {}
        self.masks: list[int] = []
        self.version = 0  # grows whenever a domain shrinks
        self.wiped_out = False
        self._building: Iterator[int] | None = self._build()
        self._received: list[tuple[str, int]] = []
        self._lost: list[tuple[str, Sequence[Value]]] = []

    def remove(self, name: str, values: int) -> None:
        """Note values that are inconsistent. `propagate` follows them up."""
        self._received.append((name, values))

    def propagate(self) -> bool:
        """Work for one slice. True once the network is arc consistent, or wiped out."""
        if self._building:
            effort = 0
            for spent in self._building:
                effort += spent
                if effort > _SLICE_MICROSECONDS or self.wiped_out:
                    return self.wiped_out
            self._building = None
        for name, values in self._received:
            if (number := self.numbers.get(name)) is not None:
                self.kernel.remove(number, _as_bytes(values & self.masks[number]))
        self._received.clear()
        settled = self.kernel.propagate(kernel.active.SLICE)
        for number, domain in self.kernel.changes():
            self._shrink(number, int.from_bytes(domain, "little"))
        return settled

    def take_lost(self) -> list[tuple[str, Sequence[Value]]]:
        """What its own variables have lost since the last call."""
        lost, self._lost = self._lost, []
        return lost

    def _shrink(self, number: int, mask: int) -> None:
        name = self.names[number]
        if name in self.own:
            domain = self.problem.variables[name].domain
            self._lost.append((name, [domain[at] for at in indices(self.masks[number] ^ mask)]))
        self.masks[number] = mask
        self.version += 1
        self.wiped_out |= not mask

    def _build(self) -> Iterator[int]:
        """Yields the microseconds that each step roughly takes."""
        variables, paired = self.problem.variables, degrees(self.problem)
        # Larger domains first: they become a table's rows, so that a row is short enough for one step.
        self.names = sorted((n for n in variables if n in paired), key=lambda n: -len(variables[n].domain))
        self.numbers = {name: number for number, name in enumerate(self.names)}
        domains = self.problem.domains(self.names)
        self.masks = [(1 << len(domain)) - 1 for domain in domains]
        self.kernel = kernel.active.Network([len(domain) for domain in domains], self.counting)
        yield len(self.problem.constraints)
        for name, relations in unary_relations(self.problem).items():
            if name in self.numbers:
                yield from self._restrict(name, relations)
            elif name in self.own:
                yield from self._restrict_unpaired(name, relations)
        yield from self._connect(domains)

    def _restrict(self, name: str, relations: Sequence[Relation]) -> Iterator[int]:
        values = 0
        for tested, places in refused(self.problem.variables[name].domain, relations):
            if isinstance(places, range):
                values |= (1 << places.stop) - (1 << places.start)
            elif places:
                values |= sum(1 << at - places[0] for at in places) << places[0]
            yield 50 + tested
        self.remove(name, values)

    def _restrict_unpaired(self, name: str, relations: Sequence[Relation]) -> Iterator[int]:
        domain = self.problem.variables[name].domain
        left = len(domain)
        for tested, places in refused(domain, relations):
            if places:
                run = isinstance(places, range)
                values = domain[places[0] : places[-1] + 1] if run else tuple(domain[at] for at in places)
                self._lost.append((name, values))
                left -= len(values)
                self.wiped_out |= not left
            yield 50 + tested

    def _pairs(self, scope: Sequence[str]) -> Iterator[tuple[str, str]]:
        """The pairs of an allDifferent or allEqual that it needs."""
        near = [name for name in scope if name in self.own or not self.counting]
        far = [name for name in scope if name not in self.own and self.counting]
        return itertools.chain(itertools.combinations(near, 2), itertools.product(near, far))

    def _connect(self, domains: Sequence[Domain]) -> Iterator[int]:
        # Relations and domains are numbered, so that a pair finds its table by a key that hashes quickly.
        relations: dict[Relation, int] = {}
        known: dict[int, int] = {}
        pairs: dict[tuple[int, int], tuple[int, ...]] = defaultdict(tuple)
        seen, numbers = 0, self.numbers
        for scope, relation, _, _ in self.problem.constraints:
            if (code := known.get(id(relation))) is None:
                code = known[id(relation)] = 2 * relations.setdefault(relation, len(relations))
            for first, second in (scope,) if len(scope) == 2 else self._pairs(scope):
                x, y = numbers[first], numbers[second]
                pairs[(x, y) if x < y else (y, x)] += (code + (x > y),)
                if (seen := seen + 1) % _PAIRS_PER_STEP == 0:
                    yield _PAIRS_PER_STEP
        oriented = [(relation, swapped) for relation in relations for swapped in (False, True)]
        yield from self._add_arcs(pairs, oriented, domains)

    def _add_arcs(
        self,
        pairs: dict[tuple[int, int], tuple[int, ...]],
        oriented: list[Oriented],
        domains: Sequence[Domain],
    ) -> Iterator[int]:
        distinct: dict[Domain, int] = {}
        kinds = [distinct.setdefault(domain, len(distinct)) for domain in domains]
        revised = [name in self.own or not self.counting for name in self.names]
        tables: dict[tuple[tuple[int, ...], int, int], int] = {}
        for seen, ((x, y), codes) in enumerate(pairs.items(), 1):
            key = codes, kinds[x], kinds[y]
            if (table := tables.get(key)) is None:
                table = tables[key] = self.kernel.add_table(len(domains[x]), len(domains[y]))
                for chunk, effort in table_chunks([oriented[code] for code in codes], domains[x], domains[y]):
                    self.kernel.add_rows(table, chunk)
                    yield effort
            if revised[y]:
                self.kernel.add_arc(x, y, table, False)
            if revised[x]:
                self.kernel.add_arc(y, x, table, True)
            if seen % _PAIRS_PER_STEP == 0:
                yield _PAIRS_PER_STEP


def _as_bytes(mask: int) -> bytes:
    return mask.to_bytes((mask.bit_length() + 7) // 8, "little")
