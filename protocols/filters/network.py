"""A worker's binary network: built into the kernel slice by slice, then kept arc consistent."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

from agentnet.protocols.engine import kernel
from agentnet.protocols.engine.tables import indices
from agentnet.protocols.filters.binary import unary_relations
from agentnet.protocols.filters.exchange import Exchange
from agentnet.protocols.filters.loading import WAITING, Loader
from agentnet.protocols.filters.unary import refused
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.problem import Domain, Problem
from agentnet.protocols.model.relations import Relation

_SLICE_MICROSECONDS = 8_000  # as estimated from counts, never read from a clock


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
        self.exchange = Exchange()  # to be replaced before any work, where workers share their tables
        self.awaits_tables = False
        self._building: Iterator[int] | None = self._build()
        self._received: dict[str, int] = defaultdict(int)
        self._lost: list[tuple[str, Sequence[Value]]] = []

    def remove(self, name: str, values: int) -> None:
        """Note values that are inconsistent. `propagate` follows them up."""
        self._received[name] |= values

    def propagate(self) -> bool:
        """Work for one slice. True once the network is arc consistent, or wiped out."""
        if self._building:
            effort = 0
            for spent in self._building:
                effort += spent
                self.awaits_tables = spent == WAITING
                if effort > _SLICE_MICROSECONDS or self.wiped_out or self.awaits_tables:
                    return self.wiped_out
            self._building = None
        for name, values in self._received.items():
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
        variables = self.problem.variables
        paired = {name for scope, _, _, _ in self.problem.constraints if len(scope) > 1 for name in scope}
        # Larger domains first: they become a table's rows, so that a row is short enough for one step.
        self.names = sorted((n for n in variables if n in paired), key=lambda n: -len(variables[n].domain))
        self.numbers = {name: number for number, name in enumerate(self.names)}
        self._revised = bytes(name in self.own or not self.counting for name in self.names)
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

    def _connect(self, domains: Sequence[Domain]) -> Iterator[int]:
        loader = Loader(self.kernel, domains, self._revised, self.exchange)
        yield from loader.load(self.problem.constraints, self.numbers)
        for name, values in zip(self.names, loader.refused, strict=True):
            if values:
                self.remove(name, values)


def _as_bytes(mask: int) -> bytes:
    return mask.to_bytes((mask.bit_length() + 7) // 8, "little")
