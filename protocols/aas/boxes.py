"""Ranges and their Cartesian products.

A range is a pair of positions, both included, in a variable's sorted domain. A box leaves the variables that
it does not name free.
"""

from collections.abc import Generator
from typing import NamedTuple, TypeAlias, TypeVar

from agentnet.protocols.model.problem import Domain

Range: TypeAlias = tuple[int, int]
Box: TypeAlias = dict[str, Range]

_Result = TypeVar("_Result")
# A computation that can be paused: it yields the rough cost of each step, and returns its result.
Steps: TypeAlias = Generator[int, None, _Result]


class Exclusion(NamedTuple):
    """The paper's V → ¬T: no solution that lies in `premise` lies in `conclusion`."""

    premise: Box
    conclusion: Box


def whole(domain: Domain) -> Range:
    return 0, len(domain) - 1


def within(inner: Range, outer: Range) -> bool:
    return outer[0] <= inner[0] and inner[1] <= outer[1]


def apart(one: Range, other: Range) -> bool:
    return one[1] < other[0] or other[1] < one[0]


def covers(outer: Box, inner: Box) -> bool:
    return all(name in inner and within(inner[name], span) for name, span in outer.items())


def restrict(box: Box, other: Box) -> Box:
    """Intersect `box` with `other` in place, and return it."""
    for name, span in other.items():
        old = box.get(name)
        box[name] = (max(old[0], span[0]), min(old[1], span[1])) if old else span
    return box


def is_empty(box: Box) -> bool:
    return any(first > last for first, last in box.values())
