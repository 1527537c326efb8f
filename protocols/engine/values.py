"""Domains as bit masks, and a bounded memory for functions of masks."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Generator, Sequence
from typing import Any, TypeAlias, TypeVar

from agentnet.protocols.engine.tables import indices, lowest
from agentnet.protocols.model.bounds import Span
from agentnet.protocols.model.expression import Value, value_order
from agentnet.protocols.model.problem import Domain

T = TypeVar("T")
Slices: TypeAlias = Generator[None, None, T]
Masks: TypeAlias = tuple[int, ...]
# From the masks of a scope to narrower ones, or to None if no tuple is left. Exact once all are single.
Filter: TypeAlias = Callable[[Masks], Masks | None]

SLICE_EFFORT = 5000  # a unit is about one revision of an arc
WIDE_DOMAIN = 2048
_LONG_MASK = 2**16
_MEMORY_BYTES = 64 * 2**20


class Values:
    """A domain in ascending order, so that an interval is a run of bits. Equal domains share one."""

    def __init__(self, domain: Domain) -> None:
        self.size = len(domain)
        self.full = (1 << self.size) - 1
        self.items: Any = domain
        self._places: dict[Value, int] | None = None
        self._preferred: list[int] = []
        if isinstance(domain, tuple):
            self.items = tuple(sorted(domain, key=value_order))
            self._places = {value: place for place, value in enumerate(self.items)}
            if self.items != domain:
                self._preferred = [self._places[value] for value in domain]
        self.numeric = not (self.size and isinstance(self.items[-1], str))

    def place(self, value: Value) -> int:
        """The number of the value's bit, or -1."""
        if self._places is not None:
            return self._places.get(value, -1)
        return value - self.items.start if isinstance(value, int) and value in self.items else -1

    def bit(self, value: Value) -> int:
        place = self.place(value)
        return 1 << place if place >= 0 else 0

    def mask(self, domain: Domain) -> int:
        if isinstance(domain, range) and self.numeric:
            return self.between(domain.start, domain.stop - 1)
        return sum(map(self.bit, domain))

    def domain(self, mask: int) -> Domain:
        first = lowest(mask)
        if mask.bit_count() == mask.bit_length() - first:
            run: Domain = self.items[first : mask.bit_length()]
            return run
        return tuple(self.items[place] for place in indices(mask))

    def last(self, mask: int) -> Any:
        """The greatest value in a mask."""
        return self.items[mask.bit_length() - 1]

    def first_choice(self, mask: int) -> int:
        """The bit of the value that comes first in the problem's own order."""
        for place in self._preferred:
            if mask >> place & 1:
                return 1 << place
        return 1 << lowest(mask) if mask else 0

    def span(self, mask: int) -> Span:
        if self.numeric or not mask & (mask - 1):
            return self.items[lowest(mask)], self.items[mask.bit_length() - 1]
        return None

    def between(self, low: int, high: int) -> int:
        start, stop = bisect_left(self.items, low), bisect_right(self.items, high)
        return (1 << stop) - (1 << start) if start < stop else 0


def rough_size(mask: int) -> int:
    """The number of values in a mask, or its length if that is very long and ends in a long run of values."""
    length = mask.bit_length()
    if length > _LONG_MASK:  # counting would take most of a search's time
        if mask >> length - WIDE_DOMAIN == (1 << WIDE_DOMAIN) - 1:
            return length
        if mask == 1 << length - 1:
            return 1
    return mask.bit_count()


def lower_half(mask: int) -> int:
    """The bits below the middle of a mask that has at least two."""
    return mask & ((1 << (lowest(mask) + mask.bit_length()) // 2) - 1)


class Meter:
    """The work done in this slice, and the memory that all memos hold together."""

    def __init__(self) -> None:
        self.effort = 0
        self.held_bytes = 0
        self.memos: list[Memo] = []

    def pause(self, effort: int = 0) -> Slices[None]:
        """Count effort, and end the slice if it is full."""
        self.effort += effort
        if self.effort > SLICE_EFFORT:
            self.effort = 0
            yield

    def paced(self, steps: Slices[T]) -> Slices[T]:
        """Take small steps, each of which counts as a unit of effort."""
        while True:
            try:
                next(steps)
            except StopIteration as end:
                result: T = end.value
                return result
            yield from self.pause(1)


class Memo(dict[Any, Any]):
    """A pure function with its results so far. Search meets the same masks again and again."""

    __slots__ = ("_bytes", "_effort", "_function", "_meter")

    def __init__(self, function: Callable[[Any], Any], meter: Meter, bits: int, arity: int = 1) -> None:
        self._function, self._meter = function, meter
        self._bytes = 100 + 50 * arity + bits // 4
        self._effort = 4 * arity + bits // 512
        meter.memos.append(self)

    def __missing__(self, key: Any) -> Any:
        meter = self._meter
        meter.effort += self._effort
        meter.held_bytes += self._bytes
        if meter.held_bytes > _MEMORY_BYTES:
            meter.held_bytes = 0
            for memo in meter.memos:
                memo.clear()
        result = self[key] = self._function(key)
        return result


def remembered(function: Callable[[Masks], T], scope: Sequence[Values], meter: Meter) -> Callable[[Masks], T]:
    """The function behind a memo, unless its masks are so wide that they seldom recur and hash slowly."""
    bits = sum(values.size for values in scope)
    if all(values.size <= WIDE_DOMAIN for values in scope):
        return Memo(function, meter, bits, len(scope)).__getitem__

    def metered(masks: Masks) -> T:
        meter.effort += bits >> 10
        return function(masks)

    return metered


def unions(rows: Sequence[int], meter: Meter) -> Memo:
    """From a mask that is not empty to the union of the rows that it selects."""
    everything = 0
    for row in rows:
        everything |= row

    def union(mask: int) -> int:
        # Rows far apart differ most, so both ends together often cover everything.
        found = rows[(mask & -mask).bit_length() - 1]
        while mask and found != everything:
            top = mask.bit_length() - 1
            found |= rows[top]
            mask ^= 1 << top
        return found

    return Memo(union, meter, len(rows) + everything.bit_length())


def packed(mask: int) -> tuple[int, int, int]:
    """A mask that is not empty, in a form in which an interval takes a few bytes, however long."""
    first = lowest(mask)
    width = mask.bit_length() - first
    return first, width, ((1 << width) - 1) ^ (mask >> first)


def unpacked(first: int, width: int, holes: int) -> int:
    return (((1 << width) - 1) ^ holes) << first
