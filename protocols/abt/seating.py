"""From a seat's part to its roles: who checks each constraint, and the links that this needs.

A constraint is checked by its lowest variable if that variable's seat holds it. Otherwise the holder checks
it in a role at the end of the order, its checker. Private variables come after all shared ones, so a nogood
for a shared variable names no private one.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import combinations
from operator import itemgetter
from typing import TypeAlias

from agentnet.protocols.abt.kernel import Kernel, Metered
from agentnet.protocols.abt.links import FixedLinks
from agentnet.protocols.abt.masks import OWN, Check, Masks, Term
from agentnet.protocols.abt.planning import Brief, auto_order, induced_links, role_id
from agentnet.protocols.model.constraints import written_out
from agentnet.protocols.model.problem import Constraint, Domain
from agentnet.protocols.model.relations import AllDifferent, AllEqual
from agentnet.protocols.role import Role, RoleId, Seat
from agentnet.protocols.termination import Reporter, Tally

Policy: TypeAlias = Callable[[str, Tally], FixedLinks]


class Seating:
    def __init__(self, seat: Seat, policy: Policy) -> None:
        self.seat, self.policy, self.tally = seat, policy, Tally()
        self.brief: Brief = seat.brief
        private = [name for name in seat.own if name not in self.brief.roles]
        if private and seat.parameters.order == "auto":
            private = auto_order(private, (constraint.scope for constraint in seat.part.constraints))
        *late, self.checker = (
            role_id(self.brief.ordered + at + 1, seat.index, seat.count) for at in range(len(private) + 1)
        )
        self.private = dict(zip(private, late, strict=True))
        self.ids = self.brief.roles | self.private
        self.links = {
            self.ids[name]: policy("" if name in private else name, self.tally) for name in seat.own
        }
        self.links[self.checker] = policy("", self.tally)
        # Role -> parents, descending -> what it checks against them.
        self.terms: dict[RoleId, dict[tuple[RoleId, ...], list[Term]]] = defaultdict(dict)
        self.mutual: set[tuple[RoleId, RoleId]] = set()  # the links that both ends know of
        self.masks: dict[tuple[tuple[Term, ...], Domain], Masks] = {}
        for constraint in written_out(seat.part.constraints):
            self._place(constraint)

    def add_all_links(self) -> None:
        """Add every link that a nogood could ask for."""
        scopes = ([self.ids[name] for name in constraint.scope] for constraint in self.seat.part.constraints)
        self.mutual.update(self.brief.links)
        for parent, child in (*self.brief.links, *induced_links(self.private.values(), scopes)):
            if child in self.links and parent not in self.links[child].parents:
                self.links[child].added_beforehand += 1
            self._link([parent], child)

    def roles(self) -> dict[RoleId, Role]:
        for role, links in self.links.items():
            foreign = (parent for parent in sorted(links.parents) if parent not in self.links)
            links.unannounced = [parent for parent in foreign if (parent, role) not in self.mutual]
        variables = self.seat.part.variables
        kernels = {self.ids[n]: self._kernel(self.ids[n], n, variables[n].domain) for n in self.seat.own}
        if self.checker in self.terms:
            kernels[self.checker] = self._kernel(self.checker, None, (0,))
        msize = self.seat.parameters.msize
        roles = {role: k if msize == "all" else Metered(k, msize) for role, k in sorted(kernels.items())}
        return {self.seat.index: Reporter(self.tally), **roles}

    def _place(self, constraint: Constraint) -> None:
        mutual = constraint.owner is None and not self.seat.private
        whole = tuple(self.ids[name] for name in constraint.scope)
        stand_in = max(whole) if max(whole) in self.links else self.checker
        for scope in _pieces(constraint, whole):
            role = max(scope) if mutual or max(scope) in self.links else stand_in
            parents = tuple(sorted((other for other in scope if other != role), reverse=True))
            self._link(parents, role)
            if role in self.links:
                places = tuple(OWN if other == role else parents.index(other) for other in scope)
                self.terms[role].setdefault(parents, []).append((constraint.relation, places))
                if mutual:
                    self.mutual.update((parent, role) for parent in parents)

    def _link(self, parents: Iterable[RoleId], child: RoleId) -> None:
        for parent in parents:
            if parent in self.links:
                self.links[parent].children.add(child)
            if child in self.links:
                self.links[child].parents.add(parent)

    def _kernel(self, role: RoleId, variable: str | None, domain: Domain) -> Kernel:
        terms = self.terms[role]
        usable = Masks(terms.pop((), []), domain).allowed(())
        checks = []
        for parents in sorted(terms):
            masks = self.masks.setdefault((tuple(terms[parents]), domain), Masks(terms[parents], domain))
            checks.append(Check(parents, itemgetter(*parents), masks))
        return Kernel(variable, domain, usable, checks, self.links[role])


def _pieces(constraint: Constraint, scope: tuple[RoleId, ...]) -> Iterator[tuple[RoleId, ...]]:
    """The scopes on which to check the relation. Pairs, where they say the same, make smaller nogoods."""
    pairwise = isinstance(constraint.relation, AllDifferent | AllEqual)
    return combinations(scope, 2 if pairwise else len(scope))
