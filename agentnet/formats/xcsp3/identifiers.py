"""XCSP3 identifiers for a problem's variables and strings: their own names wherever XCSP3 allows them."""

import re
import unicodedata
from itertools import chain
from math import prod

from agentnet.protocols.model.bounds import bounds, span_of
from agentnet.protocols.model.costs import CostTable
from agentnet.protocols.model.expression import Value, subtrees
from agentnet.protocols.model.limits import MAX_VARIABLES
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.relations import AllEqual, Automaton, Circuit, Formula, Table
from agentnet.protocols.model.validate import kinds_of

_PLAIN = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_CELL = re.compile(rf"({_PLAIN.pattern})((?:\[(?:0|[1-9][0-9]{{0,6}})\]){{1,30}})")
_KEYWORDS = """neg abs add sub mul div mod sqr pow min max dist lt le ge gt ne eq set in notin not and or xor
iff imp if card union inter diff sdiff hull djoint subset subseq supseq supset convex PI E fdiv fmod sqrt
nroot exp ln log sin cos tan asin acos atan sinh cosh tanh others true false"""
_RESERVED = frozenset(_KEYWORDS.split())


class Identifiers:
    """The word that stands for each variable and each string."""

    def __init__(self, problem: Problem) -> None:
        self.sizes = _array_sizes(problem)
        self._taken = {*_RESERVED, *self.sizes}
        self._tried: dict[str, int] = {}
        cells = {name: name for name in problem.variables if "[" in name and self.array_of(name)}
        self.variables = cells | self._assign(problem.variables.keys() - cells.keys())
        listed = {id(v.domain): v.domain for v in problem.variables.values() if isinstance(v.domain, tuple)}
        strings = {value for domain in listed.values() for value in domain if isinstance(value, str)}
        # XCSP3's tools read symbols only where no number is near. Elsewhere each string becomes a number.
        self.first_code = _unused_number(problem) if strings and self._mixes_kinds(problem) else None
        if self.first_code:
            self.symbols = {text: str(code) for code, text in enumerate(sorted(strings), self.first_code)}
        else:
            self.symbols = self._assign(strings)

    def array_of(self, name: str) -> str | None:
        cell = _CELL.fullmatch(name)
        return cell[1] if cell and cell[1] in self.sizes else None

    def value(self, value: Value | None) -> str:
        if not isinstance(value, str):
            return "*" if value is None else str(int(value))
        if value not in self.symbols:
            self.symbols[value] = (
                str(self.first_code + len(self.symbols)) if self.first_code else self.fresh(value)
            )
        return self.symbols[value]

    def fresh(self, name: str) -> str:
        """An unused identifier that resembles the name."""
        unaccented = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        word = stem = re.sub(r"^(?![A-Za-z])", "x", re.sub(r"\W+", "_", unaccented))
        while word in self._taken:
            self._tried[stem] = self._tried.get(stem, 0) + 1
            word = f"{stem}_{self._tried[stem]}"
        self._taken.add(word)
        return word

    def _mixes_kinds(self, problem: Problem) -> bool:
        kinds = {name: kinds_of(variable.domain) for name, variable in problem.variables.items()}
        declared: dict[str, set[type]] = {}
        for name in kinds:
            declared.setdefault(self.array_of(name) or name, set()).update(kinds[name])
        for scope, relation, *_ in problem.constraints:
            met = {kind for name in scope for kind in kinds[name]}
            if str in met and (int in met or isinstance(relation, AllEqual | Automaton | Circuit)):
                return True
        if any(str in kinds[name] for cost in problem.costs for name in cost.scope):
            return True
        return any(len(met) > 1 for met in declared.values())

    def _assign(self, names: set[str]) -> dict[str, str]:
        kept = {name for name in names if _PLAIN.fullmatch(name) and name not in self._taken}
        self._taken |= kept
        return {name: name if name in kept else self.fresh(name) for name in sorted(names)}


def _unused_number(problem: Problem) -> int:
    """A round number above every one that the problem writes, or compares for equality."""
    seen: set[object] = set()
    for _, domain, _ in problem.variables.values():
        seen.update(domain[-1:] if isinstance(domain, range) else domain)
    for relation in dict.fromkeys(entry[1] for entry in chain(problem.constraints, problem.costs)):
        if isinstance(relation, Table):
            seen.update(*relation.rows)
        elif isinstance(relation, CostTable):
            seen.update(*[row for row, _ in relation.rows])
        elif isinstance(relation, Automaton):
            seen.update(value for _, value, _ in relation.transitions)
    for scope, relation, *_ in chain(problem.constraints, problem.costs):
        if isinstance(relation, Circuit):
            seen.add(relation.first + len(scope))
        elif isinstance(relation, Formula):
            box = [span_of(domain or (0,)) for domain in problem.domains(scope)]
            for node in subtrees(relation.tree):
                if not isinstance(node, tuple):
                    seen.add(node)
                elif node[0] in ("eq", "ne", "in"):
                    seen.update(*[bounds(operand, box) or () for operand in node[1:]])
    return int("1" + "0" * len(str(max([10, *(value for value in seen if isinstance(value, int))]))))


def _array_sizes(problem: Problem) -> dict[str, list[int]]:
    """The smallest arrays that hold the variables with names such as `x[2][0]`."""
    indexes: dict[str, list[list[int]]] = {}
    for cell in filter(None, map(_CELL.fullmatch, problem.variables)):
        indexes.setdefault(cell[1], []).append([int(index) for index in cell[2][1:-1].split("][")])
    sizes, room = {}, MAX_VARIABLES - len(problem.variables)
    for array, cells in sorted(indexes.items()):
        size = [max(axis) + 1 for axis in zip(*cells, strict=False)]
        holes, clashes = prod(size) - len(cells), array in problem.variables or array in _RESERVED
        if len(set(map(len, cells))) == 1 and holes <= room and not clashes:
            sizes[array], room = size, room - holes
    return sizes
