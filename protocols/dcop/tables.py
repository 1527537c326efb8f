"""Terms written out as arrays, for the two algorithms that compute with whole tables."""

import itertools
import math
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from agentnet.protocols.dcop.agent import DcopAgent, Script
from agentnet.protocols.dcop.terms import Hard, Term
from agentnet.protocols.engine.tables import grid, vectorises
from agentnet.protocols.model.relations import Table as Tuples
from agentnet.protocols.role import Parameters, RefusalError

MAX_TABLE = 10_000_000
_HIGHEST_LIMIT = 100_000_000
_CHUNK = 500


class TableLimit(Parameters):
    """The size past which an algorithm refuses a problem."""

    max_table: int = Field(MAX_TABLE, ge=1, le=_HIGHEST_LIMIT, description="The most entries in one table.")


class Table(NamedTuple):
    """A penalty for each combination of values, by their positions in their domains."""

    axes: tuple[Any, ...]
    penalties: NDArray[Any]

    def along(self, axes: Sequence[Hashable]) -> NDArray[Any]:
        """The penalties, shaped to be added to an array that has these axes."""
        sizes = dict(zip(self.axes, self.penalties.shape, strict=True))
        turned = self.penalties.transpose([self.axes.index(axis) for axis in axes if axis in sizes])
        return turned.reshape([sizes.get(axis, 1) for axis in axes])


def check_size(agent: DcopAgent, sizes: Iterable[int]) -> int:
    """The entries of a table with these sides. Refuses the problem if they are too many."""
    entries, limit = math.prod(sizes), agent.seat.parameters.max_table
    if entries > limit:
        count = f"{entries:,}" if entries < 10**15 else f"about 10^{math.log10(entries):.0f}"
        remedy = "raise it with --param max_table=N, or " if entries <= _HIGHEST_LIMIT else ""
        raise RefusalError(
            f"this problem needs a table of {count} entries, and the limit is {limit:,}; {remedy}use `auto`"
        )
    return entries


def axes_of(agent: DcopAgent, term: Term) -> tuple[str, ...]:
    """A variable with one value needs no axis."""
    return tuple(name for name in term.scope if len(agent.domains[name]) > 1)


def number_type(agent: DcopAgent) -> type:
    """The type in which the sum of two penalties is exact."""
    return np.int64 if agent.infinity < 2**62 else object


def tabulate(agent: DcopAgent, term: Term) -> Script[Table]:
    domains, axes = [agent.domains[name] for name in term.scope], axes_of(agent, term)
    penalties: NDArray[Any] = np.zeros(check_size(agent, map(len, domains)), number_type(agent))
    if (
        isinstance(term, Hard)
        and axes == term.scope != ()
        and (isinstance(term.relation, Tuples) or vectorises(term.relation, domains))
    ):
        penalties[~grid(term.relation, domains).ravel()] = term.weight
        yield from agent.checked(len(penalties))
    else:
        each = map(term.penalty, itertools.product(*domains))
        for start in range(0, len(penalties), _CHUNK):
            chunk = list(itertools.islice(each, _CHUNK))
            penalties[start : start + _CHUNK] = chunk
            yield from agent.checked(len(chunk))
    return Table(axes, penalties.reshape([len(agent.domains[name]) for name in axes]))
