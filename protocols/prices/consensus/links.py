"""One party's ends of its links, laid out as the coordinates of one vector."""

from collections import defaultdict
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from agentnet.protocols.engine.solver import Assignment
from agentnet.protocols.model.costs import Cost, CostTable, cost_of
from agentnet.protocols.model.expression import Value
from agentnet.protocols.prices.consensus.combination import Vector
from agentnet.protocols.prices.consensus.messages import MEAN_UNIT, Features

Offers: TypeAlias = Mapping[int, Mapping[str, Features]]  # by neighbour and variable


class Links:
    """A class's coordinate is 1 or 0. A quantity's runs from 0 to 1 over its span, which is its width."""

    def __init__(self, index: int, offered: Offers, heard: Offers) -> None:
        """Where both ends offer features for a variable the fewer are taken: one end tells no more apart."""
        self.coordinates: dict[str, list[int]] = defaultdict(list)
        self._places: dict[int, dict[str, slice]] = defaultdict(dict)
        self._classes: dict[str, dict[Value, list[int]]] = defaultdict(lambda: defaultdict(list))
        self._sizes: dict[str, list[tuple[int, int]]] = defaultdict(list)
        widths: list[int] = []
        sides: list[int] = []
        for seat in sorted(offered):
            for name in sorted({*offered[seat], *heard[seat]}):
                offers = [(offered[seat].get(name), index), (heard[seat].get(name), seat)]
                _, author, (classes, span) = min(
                    (len(m.classes) + bool(m.span), by, m) for m, by in offers if m
                )
                first = len(widths)
                for values in classes:
                    for value in values:
                        self._classes[name][value].append(len(widths))
                    widths.append(1)
                if span:
                    self._sizes[name].append((len(widths), span[0]))
                    widths.append(span[1] - span[0])
                if len(widths) > first:
                    self._places[seat][name] = slice(first, len(widths))
                    self.coordinates[name] += range(first, len(widths))
                    sides += [1 if author == index else -1] * (len(widths) - first)
        self.widths: Vector = np.array(widths, np.float64)
        self.sides: Vector = np.array(sides, np.float64)  # 1 at the end that chose the feature, else -1

    @property
    def neighbours(self) -> list[int]:
        return list(self._places)

    def point(self, solution: Assignment) -> Vector:
        point = np.zeros(len(self.widths))
        point[[at for name, places in self._classes.items() for at in places.get(solution[name], ())]] = 1
        for name, sizes in self._sizes.items():
            for at, low in sizes:
                point[at] = int(solution[name]) - low
        return point / self.widths

    def packed(self, means: Vector) -> dict[int, dict[str, tuple[int, ...]]]:
        """What each neighbour is told. The means must be whole numbers of the unit that is sent."""
        numbers = (means * MEAN_UNIT).astype(np.int64).tolist()
        return {
            seat: {name: tuple(numbers[place]) for name, place in places.items()}
            for seat, places in self._places.items()
        }

    def unpacked(self, told: Mapping[int, Mapping[str, tuple[int, ...]]]) -> Vector:
        numbers = [n for seat, places in self._places.items() for name in places for n in told[seat][name]]
        return np.array(numbers, np.float64) / MEAN_UNIT

    def payments(self, prices: list[int]) -> list[Cost]:
        """What this end pays, given a price for each class and for each unit of each quantity."""
        payments = []
        for name, places in self._classes.items():
            rows = [((value,), sum(prices[at] for at in where)) for value, where in places.items()]
            if rows := [row for row in rows if row[1]]:
                payments.append(Cost((name,), CostTable(tuple(rows))))
        for name, sizes in self._sizes.items():
            payments += [cost_of(("mul", prices[at], ("sub", ("var", name), low))) for at, low in sizes]
        return payments
