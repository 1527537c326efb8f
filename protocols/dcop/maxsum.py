"""Max-Sum, after Farinelli, Rogers, Petcu and Jennings, turned round to minimise penalties.

Variables and terms form a factor graph. A term tells each of its variables, in `r`, the least penalty that
each value allows on the term's side of the graph; a variable tells each term, in `q`, the sum of what the
others said. A variable's node is at its owner, and a term's at its holder, which adds up what its terms say
about one variable before it sends that.

On a graph with no cycle this settles on the optimum, once news has crossed the longest path. So the seats
first find out whether theirs is such a graph. If it is, they run for just that long, undamped and unrounded.
"""

from collections import Counter, defaultdict
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from agentnet.protocols.dcop.agent import Script, addressed, merged
from agentnet.protocols.dcop.rounds import ROUND_MESSAGES, Limits, RoundAgent
from agentnet.protocols.dcop.tables import Table, TableLimit, axes_of, check_size, tabulate
from agentnet.protocols.role import Algorithm, Seat

Vector: TypeAlias = NDArray[Any]

# Messages hold whole numbers, so a unit of cost is divided finely enough to damp, and to break ties.
_UNIT = 10_000
_NOISE = 100
_MAX_PENALTY = 2**40
_NOISE_ON_TREES = 2**32  # so wide that the best solutions all but never tie again


class Degrees(NamedTuple):
    """How many terms are left on each variable: the sender's to an owner, and everyone's from it."""

    degrees: dict[str, int]


class Q(NamedTuple):
    """From an owner: for each value of a variable, the sum of what all other seats last said in `r`."""

    penalties: dict[str, tuple[int, ...]]


class R(NamedTuple):
    """To an owner: for each value of a variable, the least penalty on the side of the sender's terms."""

    penalties: dict[str, tuple[int, ...]]


class Settings(Limits, TableLimit):
    """Max-Sum's parameters."""

    damping: float = Field(
        0.5, ge=0, lt=1, description="The share of its last value that an `r` keeps. Unless set, 0 on a tree."
    )


class MaxSum(RoundAgent):
    """A seat of Max-Sum."""

    def __init__(self, seat: Seat) -> None:
        super().__init__(seat)
        self._factors: list[Table] = []
        self._number: type = np.int64

    def counter_among(self, owners: list[int]) -> int:
        """The one that would bear a cost on the same variables, with which it then makes one factor."""
        return owners[0]

    def search(self) -> Script[None]:
        for term in self.terms:
            check_size(self, (len(self.domains[name]) for name in term.scope))
        scopes = {term: axes for term in self.terms if (axes := tuple(sorted(axes_of(self, term))))}
        settings, unit = self.seat.parameters, 0
        if not (settings.damping and "damping" in settings.model_fields_set):
            self.optimal_round = yield from self._rounds_on_tree(set(scopes.values()))
        if self.optimal_round:
            variables, terms = yield from self.add_up(len(self.seat.own), len(scopes))
            unit = variables * _NOISE_ON_TREES  # all the noise together is worth less than any cost
            self._number = np.int64 if (terms + 1) * self.infinity * unit < 2**62 else object
        # Two terms on the same variables would make a cycle.
        factors: dict[tuple[str, ...], NDArray[Any]] = {}
        for term, axes in scopes.items():
            penalties = (yield from tabulate(self, term)).along(axes)
            scaled = penalties.astype(self._number) * unit if unit else self._rounded(penalties)
            factors[axes] = factors.get(axes, 0) + scaled
        self._factors = [Table(*factor) for factor in factors.items()]
        yield from super().search()

    def _rounded(self, penalties: NDArray[Any]) -> NDArray[Any]:
        shares = (penalties / self.infinity).astype(float)
        return np.asarray(np.rint(shares * min(_UNIT * self.infinity, _MAX_PENALTY)), np.int64)

    def _rounds_on_tree(self, scopes: set[tuple[str, ...]]) -> Script[int | None]:
        """The round whose values are optimal, or None if the graph has a cycle.

        Each step takes away the factors at the ends of the graph, and so at most two of any path.
        """
        steps = 0
        while True:
            own = Counter(name for scope in sorted(scopes) for name in scope)
            heard = yield from self.tell_owners(Degrees, addressed(own, self._owner))
            totals = Counter[str]()
            for entries in heard.values():
                totals.update(entries)
            replies = {seat: {name: totals[name] for name in entries} for seat, entries in heard.items()}
            degrees = merged((yield from self.tell_readers(Degrees, replies)))
            inner = {scope for scope in scopes if sum(degrees[name] > 1 for name in scope) > 1}
            yield from self.spend(10 + 3 * len(scopes))
            before, left = yield from self.add_up(len(scopes), len(inner))
            scopes, steps = inner, steps + 1
            if not left:
                return 2 * steps + 2  # the first round has random values, and the second spreads the noise
            if left == before:
                return None

    def _owner(self, name: str) -> list[int]:
        return [self.seat.owners[name]]

    def begin(self) -> Script[None]:
        zeros: dict[str, Vector] = {x: np.zeros(len(self.domains[x]), self._number) for x in self.domains}
        self._r: list[dict[str, Vector]] = [{name: zeros[name] for name in f.axes} for f in self._factors]
        self._belief: dict[str, Vector] = zeros
        # Slight preferences, as in the paper: among equal solutions, neighbours must lean to the same one.
        noise = range(_NOISE_ON_TREES if self.optimal_round else _NOISE)
        self._noise: dict[str, Vector] = {
            x: np.array(self.random.choices(noise, k=len(zeros[x])), self._number) for x in self.seat.own
        }
        yield from self.spend(len(zeros))

    def move(self) -> Script[None]:
        said: dict[str, Any] = defaultdict(int)
        for factor, r in zip(self._factors, self._r, strict=True):
            self._update(factor, r)
            for name in factor.axes:
                said[name] = said[name] + r[name]
            self.out.checked(factor.penalties.size)
            yield from self.spend(len(r) * (30 + factor.penalties.size // 100))
        sums = {name: tuple(vector.tolist()) for name, vector in said.items()}
        mail = yield from self.tell_owners(R, addressed(sums, self._owner))
        heard = {seat: self._vectors(entries) for seat, entries in mail.items()}
        beliefs = dict(self._noise)
        for entries in heard.values():
            for name, penalties in entries.items():
                beliefs[name] = beliefs[name] + penalties
        for name, belief in beliefs.items():
            self.values[name] = self.domains[name][int(belief.argmin())]
        replies = {
            seat: {name: tuple((beliefs[name] - penalties).tolist()) for name, penalties in entries.items()}
            for seat, entries in heard.items()
        }
        for name, others in self._vectors(merged((yield from self.tell_readers(Q, replies)))).items():
            self._belief[name] = said[name] + others

    def _vectors(self, entries: dict[str, tuple[int, ...]]) -> dict[str, Vector]:
        return {name: np.array(penalties, self._number) for name, penalties in entries.items()}

    def _update(self, factor: Table, r: dict[str, Vector]) -> None:
        q = {name: self._belief[name] - r[name] for name in factor.axes}
        total = factor.penalties + sum(np.ix_(*q.values()))
        damping = 0 if self.optimal_round else self.seat.parameters.damping
        for axis, name in enumerate(factor.axes):
            fresh = total.min(axis=tuple(other for other in range(total.ndim) if other != axis)) - q[name]
            fresh -= fresh.min()
            r[name] = (
                np.rint(damping * r[name] + (1 - damping) * fresh).astype(np.int64) if damping else fresh
            )


ALGORITHMS = {
    "maxsum": Algorithm(
        "Incomplete inference: variables and functions pass estimates of each value's cost",
        {**ROUND_MESSAGES, "degree": Degrees, "q": Q, "r": R},
        lambda seat: {seat.index: MaxSum(seat)},
        parameters=Settings,
        counters=("rounds",),
        features=frozenset({"costs"}),
        complete=False,
    )
}
