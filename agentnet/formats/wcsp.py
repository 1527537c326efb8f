"""toulbar2's .wcsp: cost tables over variables that are numbered from 0, as their values are."""

from collections.abc import Iterator

from agentnet.formats.builder import INTEGER, Builder, Memo, integer
from agentnet.formats.source import LineError
from agentnet.formats.weighted import WeightedProblem
from agentnet.formats.weights import WeightTable
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.decimals import Weight
from agentnet.protocols.model.limits import MAX_TABLE_CELLS, within
from agentnet.protocols.model.problem import Domain, Problem
from agentnet.protocols.model.relations import Row
from agentnet.protocols.model.validate import checked_domain, shown


def read(text: str) -> Problem:
    """The problem in a .wcsp file."""
    reader = _Reader(text)
    try:
        return reader.read()
    except InputError as error:
        raise LineError(reader.line, error) from None


class _Reader:
    """The format is a stream of words: where its lines end has no meaning."""

    def __init__(self, text: str) -> None:
        self.line = 1
        self._words = self._split(text)
        self._build = Builder(len(text))
        self._integers = Memo(integer)
        self._sizes: list[int] = []
        self._shared: list[tuple[WeightTable, list[int]]] = []  # each with the domain sizes of its scope

    def read(self) -> Problem:
        self._word("a name")
        variables, _, functions = map(self._count, ("variables", "values", "cost functions"))
        weighted = WeightedProblem(self._build, top=self._integer("the upper bound"))
        domains: Memo[int, Domain] = Memo(lambda size: checked_domain(range(size)))
        for number in range(variables):
            self._sizes.append(self._integer("a domain size"))
            if self._sizes[-1] < 0:
                raise InputError("negative domain sizes, which declare interval variables, are not supported")
            self._build.variable(str(number), domains[self._sizes[-1]])
        for number in range(1, functions + 1):
            arity = self._integer(f"cost function {number} of {functions}")
            self._build.entry(f"cost function {number}", line=self.line)
            scope = [self._index("variable", variables) for _ in range(abs(arity))]
            sizes = [self._sizes[variable] for variable in scope]
            table = self._table(sizes)
            if arity < 0:
                self._shared.append((table, sizes))
            weighted.table(list(map(str, scope)), table)
        if next(self._words, None):
            raise InputError(f"the header counts {functions} cost functions, but more follows them")
        return weighted.finish(optimise=True)

    def _table(self, sizes: list[int]) -> WeightTable:
        default, word = self._integer("a default cost"), self._word("a number of tuples")
        if default == -1 and not INTEGER.fullmatch(word):
            raise InputError(f"the keyword cost function {shown(word)} is not supported, only tables")
        count = integer(word)
        if count < 0:
            if -count > len(self._shared):
                raise InputError(f"there is no shared table {-count}: {len(self._shared)} are defined so far")
            table, defined_on = self._shared[-count - 1]
            if len(defined_on) != len(sizes):
                raise InputError(f"shared table {-count} has arity {len(defined_on)}, not {len(sizes)}")
            return table
        within(count * len(sizes), MAX_TABLE_CELLS, "cells in a table")
        listed: dict[Row, Weight] = {}
        for _ in range(count):
            row = tuple([self._index("value", size) for size in sizes])
            listed[row] = self._integer("a tuple's cost")
        return WeightTable(listed, default)

    def _split(self, text: str) -> Iterator[str]:
        for number, line in enumerate(text.split("\n"), 1):
            if words := line.split():
                self.line = number
                yield from words

    def _word(self, what: str) -> str:
        word = next(self._words, None)
        if word is None:
            raise InputError(f"the file ends where {what} should be: is it cut short?")
        return word

    def _integer(self, what: str) -> int:
        return self._integers[self._word(what)]

    def _count(self, what: str) -> int:
        count = self._integer(f"the number of {what}")
        if count < 0:
            raise InputError(f"the number of {what} cannot be negative")
        return count

    def _index(self, what: str, count: int) -> int:
        index = self._integer(f"a {what}")
        if not 0 <= index < count:
            raise InputError(f"there is no {what} {index} here: they go from 0 to {count - 1}")
        return index
