"""What every reader does with what it finds: check it, share what repeats, and bound what it expands to."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Generic, TypeVar

from protocols.csp.expression import Tree, Value
from protocols.csp.limits import MAX_TERMS, MAX_VARIABLES, within
from protocols.csp.model import Constraint, Domain, Problem, Variable, constraints_of, tabled
from protocols.csp.relations import Automaton, Formula, Relation, Table
from protocols.csp.validate import (
    check_constraint,
    checked_domain,
    checked_name,
    decimal,
    depends_on_domains,
    kinds_of,
    shown,
    tree_size,
)
from protocols.errors import InputError

INTEGER = re.compile(r"[+-]?[0-9]+")
INTERVAL = re.compile(r"([+-]?[0-9]+) *\.\. *([+-]?[0-9]+)")

K = TypeVar("K")
V = TypeVar("V")


class Memo(dict[K, V], Generic[K, V]):
    """A function's results. `map(memo.__getitem__, keys)` stays in C for every key seen before."""

    def __init__(self, compute: Callable[[K], V]) -> None:
        self._compute = compute

    def __missing__(self, key: K) -> V:
        value = self[key] = self._compute(key)
        return value


def optimisation(cause: str) -> InputError:
    return InputError(
        f"this is an optimisation problem ({cause}); agentnet solves satisfaction problems only"
    )


def integer(word: str) -> int:
    if not INTEGER.fullmatch(word):
        raise InputError(f"expected an integer, not {shown(word)}")
    size = decimal(word.lstrip("+-"))
    return -size if word[0] == "-" else size


def interval(word: str) -> range | None:
    """The range that `low..high` stands for, or None for any other word."""
    ends = INTERVAL.fullmatch(word)
    if not ends:
        return None
    if values := range(integer(ends[1]), integer(ends[2]) + 1):
        return values
    raise InputError(f"the range {word} runs backwards; write {ends[2]}..{ends[1]}")


def pieces(text: str, value: Callable[[str], Value] = integer) -> list[Value | range]:
    """The values and ranges in a text such as `1 3..9`."""
    words = " ".join(text.split()).replace(" ..", "..").replace(".. ", "..").split()
    return [interval(word) or value(word) for word in words]


class Builder:
    """A problem in the making. New constraints take the current `owner` and `label`."""

    def __init__(self, characters: int) -> None:
        self.problem = Problem()
        self.owner: str | None = None
        self.label = ""
        self.partial = False  # whether constraints may name the variables of other parts
        self._allowance = MAX_TERMS + 4 * characters
        self._spent = 0
        self._agents: set[str] = set()
        self._symbolic: set[str] = set()
        self._has_strings: dict[int, bool] = {}
        self._formulas: Memo[Tree, tuple[Formula, bool]] = Memo(
            lambda tree: (Formula(tree), depends_on_domains(tree))
        )

    def spend(self, terms: int) -> None:
        """Count what a short notation is about to be written out as."""
        self.afford(terms)
        self._spent += terms

    def afford(self, terms: int) -> None:
        within(self._spent + terms, self._allowance, "terms once lists and constraints are written out")

    def agent(self, name: str) -> None:
        if name not in self._agents:
            self._agents.add(name)
            self.problem.agents.append(checked_name(name))

    def domain(self, written: Sequence[Value | range]) -> Domain:
        """The domain made of these values and ranges."""
        ranges = [checked_domain(piece) for piece in written if isinstance(piece, range)]
        if len(written) == len(ranges) == 1:
            return ranges[0]
        self.spend(sum(map(len, ranges)))
        return checked_domain(
            v for piece in written for v in (piece if isinstance(piece, range) else [piece])
        )

    def variable(self, name: str, domain: Domain, owner: str | None = None) -> None:
        """Declare a variable. Its domain is checked already, and may be shared with others."""
        variables = self.problem.variables
        if name in variables:
            raise InputError(f"variable {name!r} is declared twice")
        within(len(variables) + 1, MAX_VARIABLES, "variables")
        if owner is not None:
            self.agent(owner)
        variables[name] = Variable(checked_name(name), domain, owner)
        if id(domain) not in self._has_strings:
            self._has_strings[id(domain)] = str in kinds_of(domain)
        if self._has_strings[id(domain)]:
            self._symbolic.add(name)

    def require(self, tree: Tree) -> None:
        """Add the constraints of a tree; see `constraints_of`."""
        self.spend(tree_size(tree))
        for count, (scope, relation, *_) in enumerate(constraints_of(tree)):
            if count and isinstance(relation, Formula):
                self.spend(tree_size(relation.tree))
            doubtful = False
            if isinstance(relation, Formula):
                relation, doubtful = self._formulas[relation.tree]
            self.add(scope, relation, doubtful)

    def require_all(self, trees: Iterable[Tree]) -> None:
        for tree in trees:
            self.require(tree)

    def add(self, scope: tuple[str, ...], relation: Relation, doubtful: bool = False) -> None:
        """Add a constraint. Unless it is doubtful, its relation is known to suit any integer variables."""
        constraint = Constraint(scope, relation, self.owner, self.label)
        variables = self.problem.variables
        if not all(map(variables.__contains__, scope)):
            known = {name: variables.get(name, Variable(name, ())) for name in scope}
            check_constraint(constraint, known if self.partial else variables)
        elif doubtful or not self._symbolic.isdisjoint(scope):
            check_constraint(constraint, variables)
        self.problem.constraints.append(constraint)

    def table(self, names: Sequence[str], table: Table) -> None:
        """Add a table on declared variables, which may repeat."""
        scope = tuple(names)
        if len(set(scope)) < len(scope):
            self.spend(len(table.rows) * len(scope))
            self.problem.constraints.append(tabled(scope, table, self.owner, self.label))
        else:
            self.problem.constraints.append(Constraint(scope, table, self.owner, self.label))

    def automaton(
        self, names: Sequence[str], moves: Sequence[Sequence[Value]], start: Value, finals: Iterable[Value]
    ) -> None:
        """Add an automaton whose states have any names, over variables that may repeat."""
        self.spend(len(moves))
        states = {start: 0}
        transitions = tuple(
            (states.setdefault(state, len(states)), value, states.setdefault(target, len(states)))
            for state, value, target in moves
        )
        places: dict[str, int] = {}
        word = tuple(places.setdefault(name, len(places)) for name in names)
        accepting = tuple(states[state] for state in finals if state in states)
        self.add(tuple(places), Automaton(word, transitions, accepting))
