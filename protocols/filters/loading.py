"""Fills a kernel's network with tables and arcs, in short steps. Each yields its rough microseconds."""

import itertools
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from agentnet.protocols.engine.tables import Grid, row_masks, to_mask
from agentnet.protocols.errors import InputError
from agentnet.protocols.filters.cells import Chunk, CommonAxis, Oriented, table_chunks
from agentnet.protocols.filters.exchange import Exchange, inflated
from agentnet.protocols.filters.pairs import Pair, Shapes, grouped
from agentnet.protocols.model.problem import Constraint, Domain

WAITING = -1  # in place of a step's microseconds: nothing can be done until more tables arrive
_PAIRS_PER_STEP = 8192


class _Recipe(NamedTuple):
    """One grid to compute. It is the table of one shape, or else those of many are cut from it."""

    relations: Sequence[Oriented]
    rows: Domain
    columns: Domain
    shapes: Shapes


class Loader:
    """Makes one table for each pair of distinct domains, shared by all pairs of variables that have those.

    Against a single value a constraint is unary, and needs no table. What it forbids collects in `refused`.
    """

    def __init__(self, network: Any, domains: Sequence[Domain], revised: bytes, exchange: Exchange) -> None:
        self._network, self._revised, self._exchange = network, revised, exchange
        distinct: dict[Domain, int] = {}
        self._kinds = [distinct.setdefault(domain, len(distinct)) for domain in domains]
        self._axis = CommonAxis(list(distinct))
        self._widths = [(len(domain) + 7) // 8 for domain in domains]  # of each variable's mask, in bytes
        self._recipes: list[_Recipe] = []
        self.refused = [0] * len(domains)

    def load(self, constraints: Sequence[Constraint], numbers: Mapping[str, int]) -> Iterator[int]:
        axis, recipes = self._axis, self._recipes
        for relations, shapes in (yield from grouped(constraints, numbers, self._kinds, self._revised)):
            if axis.pays(relations, len(shapes)):
                recipes.append(_Recipe(relations, axis.values, axis.values, shapes))
            else:
                for (a, b), pairs in shapes.items():
                    recipes.append(_Recipe(relations, axis.domains[a], axis.domains[b], {(a, b): pairs}))
            yield 20 + len(shapes)
        for_all, for_itself = self._exchange.divide([len(r.rows) * len(r.columns) for r in recipes])
        for number in for_all:
            yield from self._compute(number, is_shared=True)
        if self._exchange.is_sharing:
            masks = zip(self.refused, self._widths, strict=True)
            self._exchange.end_share(b"".join(mask.to_bytes(width, "little") for mask, width in masks))
        for number in for_itself:
            yield from self._compute(number, is_shared=False)
        if self._exchange.is_sharing:
            yield from self._take_shares()

    def _take_shares(self) -> Iterator[int]:
        refused = np.zeros(sum(self._widths), np.uint8)
        for arrival in self._exchange.arrivals():
            if arrival is None:
                yield WAITING
            elif isinstance(arrival, bytes):
                refused |= np.frombuffer(inflated(arrival, len(refused)), np.uint8)
                yield 20 + len(refused) // 128
            else:
                yield from self._take_table(*arrival)
        for x, span in enumerate(itertools.pairwise(itertools.accumulate(self._widths, initial=0))):
            self.refused[x] |= int.from_bytes(refused.data[slice(*span)], "little")

    def _take_table(self, number: int, shape: Pair, deflated: bytes) -> Iterator[int]:
        if not (0 <= number < len(self._recipes) and shape in self._recipes[number].shapes):
            raise InputError("malformed tables: no pair of variables has such a table")
        height, width = (len(self._axis.domains[at]) for at in shape)
        masks = inflated(deflated, height * ((width + 7) // 8))
        return self._add_table(shape, [(masks, 20 + len(masks) // 128)], self._recipes[number].shapes[shape])

    def _compute(self, number: int, is_shared: bool) -> Iterator[int]:
        axis, recipe, whole = self._axis, self._recipes[number], None
        shapes = recipe.shapes
        if len(shapes) > 1:
            whole = (yield from _joined(table_chunks(*recipe[:3]))).reshape(len(axis.values), -1)
            shapes = self._confine_by_columns(whole, shapes)
        for shape, pairs in shapes.items():
            width = len(axis.domains[shape[1]])
            if width == 1 and not any(self._revised[x] for x in pairs[::2]):
                continue
            chunks = table_chunks(*recipe[:3]) if whole is None else [axis.cut(whole, *shape)]
            if width == 1:
                self._confine(pairs, to_mask(~(yield from _joined(chunks))))
                continue
            rows: Iterable[Chunk] = ((_masks(cells, width), effort) for cells, effort in chunks)
            if is_shared:
                masks = (yield from _joined(rows)).tobytes()
                self._exchange.give(number, shape, masks)
                rows = [(masks, 20 + len(masks) // 32)]
            yield from self._add_table(shape, rows, pairs)

    def _add_table(self, shape: Pair, rows: Iterable[Chunk], pairs: memoryview) -> Iterator[int]:
        network, domains = self._network, self._axis.domains
        table = network.add_table(len(domains[shape[0]]), len(domains[shape[1]]))
        for masks, effort in rows:
            network.add_rows(table, masks)
            yield effort
        for start in range(0, len(pairs), 2 * _PAIRS_PER_STEP):
            some = pairs[start : start + 2 * _PAIRS_PER_STEP]
            network.add_arcs(table, some.tobytes(), self._revised)
            yield 1 + len(some) // 16

    def _confine_by_columns(self, whole: Grid, shapes: Shapes) -> Shapes:
        """Deal at once with the pairs of the whole axis and a single value. Returns the other shapes."""
        axis, domains = self._axis, self._axis.domains
        singles = [
            shape for shape in shapes if len(domains[shape[1]]) == 1 and domains[shape[0]] is axis.values
        ]
        columns = whole.T[[axis.places_of(shape[1])[0] for shape in singles]]
        others = dict(shapes)
        for shape, refused in zip(singles, row_masks(~columns), strict=True):
            self._confine(others.pop(shape), refused)
        return others

    def _confine(self, pairs: memoryview, refused: int) -> None:
        for x in pairs[::2]:
            if self._revised[x]:
                self.refused[x] |= refused


def _masks(cells: bytes, width: int) -> bytes:
    return np.packbits(np.frombuffer(cells, np.bool_).reshape(-1, width), 1, bitorder="little").tobytes()


def _joined(chunks: Iterable[Chunk]) -> Generator[int, None, Grid]:
    cells = bytearray()
    for chunk, effort in chunks:
        cells += chunk
        yield effort
    return np.frombuffer(cells, np.bool_)
