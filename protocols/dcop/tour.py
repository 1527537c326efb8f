"""The order of SyncBB's search: of the seats along the path, and of the variables inside a seat."""

import heapq
from collections import Counter
from collections.abc import Collection, Container, Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

from agentnet.protocols.dcop.agent import numbering
from agentnet.protocols.parts import Outline
from agentnet.protocols.role import Plan

Key = TypeVar("Key", int, str)
# A turn and a seat: the one whose turn it is, or an earlier one that the path visits after it.
Stop: TypeAlias = tuple[int, int]


class Brief(NamedTuple):
    """A seat's place in the tour."""

    numbers: dict[str, int]  # of the variables that it knows
    turns: dict[int, int]  # its own, and those of their owners
    stops: dict[int, tuple[Stop | None, Stop | None]]  # by turn, the stops before and after each of its own
    quoted: tuple[str, ...]  # the later variables that it prices in its own turn, and is not visited for


def plan(outline: Outline, parameters: Any) -> Plan:
    owners, shared, owned = outline.owners, outline.shared(), Counter(outline.owners.values())
    ties = [{holder, *map(owners.get, scope)} - {None} for holder, scope in outline.scopes]
    order = list(most_tied_first(range(len(outline.agents)), ties))
    turns = {seat: turn for turn, seat in enumerate(order)}
    is_quoted: list[dict[str, bool]] = [{} for _ in order]
    for holder, scope in outline.scopes:
        if holder is not None:
            later = [name for name in scope if turns[owners[name]] > turns[holder]]
            # Prices fix the term's other variables first, and unshared ones are too many to try in that way.
            is_fixed = owned[holder] == 1 or all(name in shared for name in scope)
            # Every seat on the way can read a price, which is too much for a private part to show.
            may_quote = len(later) == 1 and is_fixed and not outline.private
            is_quoted[holder] |= {name: may_quote and is_quoted[holder].get(name, True) for name in later}
    briefs = [
        Brief(
            numbers,
            {other: turns[other] for other in (seat, *map(owners.__getitem__, numbers))},
            {},
            tuple(filter(is_quoted[seat].get, is_quoted[seat])),
        )
        for seat, numbers in enumerate(numbering(outline))
    ]
    visits = {
        (turns[owners[name]], seat)
        for seat in order
        for name, quoted in is_quoted[seat].items()
        if not quoted
    }
    tour = sorted([*enumerate(order), *visits], key=lambda stop: (stop[0], -turns[stop[1]]))
    for before, (turn, seat), after in zip([None, *tour], tour, [*tour[1:], None], strict=False):
        briefs[seat].stops[turn] = before, after
    return Plan(briefs=briefs)


def most_tied_first(
    keys: Iterable[Key], scopes: Sequence[Collection[Any]], first: Container[Key] = ()
) -> dict[Key, list[int]]:
    """The keys in order, each with the positions of the scopes that it completes.

    Those in `first` come before the rest. Next is always the one in most scopes that have been begun.
    """
    on: dict[Key, list[int]] = {key: [] for key in keys}
    open_in = [{key for key in scope if key in on} for scope in scopes]
    for at, unset in enumerate(open_in):
        for key in unset:
            on[key].append(at)
    is_begun = [len(unset) < len(scope) for unset, scope in zip(open_in, scopes, strict=True)]
    ties = {key: sum(is_begun[at] for at in on[key]) for key in on}

    def entry(key: Key) -> tuple[bool, int, int, Key]:
        return key not in first, -ties[key], -len(on[key]), key

    queue = sorted(map(entry, on))
    order: dict[Key, list[int]] = {}
    while queue:
        key = heapq.heappop(queue)[-1]
        if key not in order:
            for at in on[key]:
                open_in[at].remove(key)
                for other in () if is_begun[at] else open_in[at]:
                    ties[other] += 1
                    heapq.heappush(queue, entry(other))
                is_begun[at] = True
            order[key] = [at for at in on[key] if not open_in[at]]
    return order
