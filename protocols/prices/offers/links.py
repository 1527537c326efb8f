"""Who prices which variable, and a party's model with one column for each feature of its links.

Of the parties that name a variable, the one of the highest rank is its hub, and the others are its users. But
if a small party reports it to a few large ones, each of those is a hub. A *link* joins a hub to a user.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from agentnet.protocols.engine.values import Slices
from agentnet.protocols.prices.election import Rank
from agentnet.protocols.prices.linear import Feature, Indices, Mask, Model, Relaxation, Sparse
from agentnet.protocols.role import Seat

_FEW_HUBS = 3


class Links:
    """The variables of each link, by the seat at its other end."""

    def __init__(self, seat: Seat, ranks: Mapping[int, Rank]) -> None:
        self.up: dict[int, list[str]] = {}  # to its hubs
        self.down: dict[int, list[str]] = {}
        self._has_many_users: set[str] = set()
        for name, seats in sorted(seat.shared.items()):
            least, *others = ranked = sorted(seats, key=ranks.__getitem__)
            is_reported = len(others) <= _FEW_HUBS and all(ranks[o][1] >= 2 * ranks[least][1] for o in others)
            hubs, users = (others, [least]) if is_reported else (ranked[-1:], ranked[:-1])
            if users[1:]:
                self._has_many_users.add(name)
            links, ends = (self.down, users) if seat.index in hubs else (self.up, hubs)
            for other in ends:
                links.setdefault(other, []).append(name)
        self.all = {other: self.up.get(other) or self.down[other] for other in sorted({*self.up, *self.down})}

    def described_here(self, other: int) -> list[str]:
        """The variables whose features this end chooses. The other end chooses their values.

        That end is the hub, unless the variable has several users. Then each features what it cares about.
        """
        return [x for x in self.all[other] if (x in self._has_many_users) != (other in self.down)]

    def valued_here(self, other: int) -> list[str]:
        return [x for x in self.all[other] if (x in self._has_many_users) == (other in self.down)]


class Layout(NamedTuple):
    model: Model
    columns: dict[int, Indices]  # for each link, those of its features
    features: dict[int, Sequence[Feature]]
    encodings: Mask  # the rows that only say that one variable has one value


def lay_out(
    relaxation: Relaxation, features: dict[int, Sequence[Feature]], ceiling: int | None
) -> Slices[Layout]:
    """A feature takes over the column that it equals. If there is none to be had, a row defines a new one."""
    model, sums, encodings = yield from relaxation.model([m for link in features.values() for m in link])
    count = sums.shape[0]
    terms: dict[int, list[tuple[int, float]]] = defaultdict(list)
    for at, column, factor in zip(*(field.tolist() for field in sums[:3]), strict=True):
        terms[at].append((column, factor))
    columns, taken = np.zeros(count, np.intp), {0}
    for at, ((column, factor), *others) in terms.items():
        if factor == 1 and not others and column not in taken:
            columns[at] = column
            taken.add(column)
    new = columns == 0
    places, zeros = np.arange(new.sum()), np.zeros(new.sum())
    columns[new] = len(model.costs) + places
    definitions = sums.only(new, np.ones(len(model.costs), np.bool_))
    middle = definitions.times((model.low + model.high) / 2)
    radius = definitions.absolute.times((model.high - model.low) / 2)
    own = Sparse(len(model.row_low) + places, places, zeros - 1, (0, 0))
    model = model.with_rows(zeros, zeros, definitions).with_columns(
        zeros, middle - radius, middle + radius, own
    )
    if ceiling is not None:
        model = model.with_rows(
            np.array([-np.inf]), np.array([float(ceiling)]), Sparse.of_dense(model.costs[None])
        )
    ends = np.cumsum([len(link) for link in features.values()], dtype=np.intp)
    encodings = np.append(encodings, np.zeros(len(model.row_low) - len(encodings), np.bool_))
    return Layout(model, dict(zip(features, np.split(columns, ends), strict=False)), features, encodings)
