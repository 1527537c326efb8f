"""Constraints as a role sees them: for each choice of its parents, the mask of its own values that fit."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from protocols.csp.expression import Value
from protocols.csp.model import Domain
from protocols.csp.relations import Relation, Table
from protocols.csp.tables import grid, supports, to_mask
from protocols.role import RoleId

# A relation and, for each of its positions, the index of a parent or OWN.
Term: TypeAlias = tuple[Relation, tuple[int, ...]]
OWN = -1

_CACHE_BITS = 1 << 23
_ENTRY_BITS = 1 << 11  # a key and its slot in the cache
_LONG_DOMAIN = 1024
_MAX_AXES = 32


class Masks(dict[Any, int | None]):
    """A bounded cache from the parents' values (bare, if there is one parent) to what the terms allow.

    The mask is None while a parent's value is unknown.
    """

    __slots__ = ("domain", "limit", "terms")

    def __init__(self, terms: Sequence[Term], domain: Domain) -> None:
        self.terms, self.domain = terms, domain
        self.limit = max(4, _CACHE_BITS // (len(domain) + _ENTRY_BITS))

    def __missing__(self, key: Any) -> int | None:
        values = key if isinstance(key, tuple) else (key,)
        if len(self) >= self.limit:
            self.clear()
        mask = self[key] = None if None in values else self.allowed(values)
        return mask

    def allowed(self, parents: Sequence[Value]) -> int:
        mask = (1 << len(self.domain)) - 1
        for relation, places in self.terms:
            values = [self.domain[0] if place == OWN else parents[place] for place in places]
            if OWN in places:
                mask &= _supports(relation, values, places.index(OWN), self.domain)
            elif not relation.holds(values):
                return 0
        return mask


class Check(NamedTuple):
    """All of a role's constraints with one set of parents."""

    parents: tuple[RoleId, ...]  # descending
    key: Callable[[Mapping[RoleId, Value | None]], Any]  # from the agent view to a key of `masks`
    masks: Masks


def _supports(relation: Relation, values: Sequence[Value], position: int, domain: Domain) -> int:
    if isinstance(relation, Table) and len(domain) > _LONG_DOMAIN and len(values) <= _MAX_AXES:
        domains = [domain if at == position else (value,) for at, value in enumerate(values)]
        return to_mask(grid(relation, domains).ravel())
    return supports(relation, values, position, domain)
