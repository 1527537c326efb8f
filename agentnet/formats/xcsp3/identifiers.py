"""XCSP3 identifiers for a problem's variables and strings: their own names wherever XCSP3 allows them."""

import re
import unicodedata
from math import prod

from protocols.csp.expression import Value
from protocols.csp.limits import MAX_VARIABLES
from protocols.csp.model import Problem

_PLAIN = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_CELL = re.compile(rf"({_PLAIN.pattern})((?:\[(?:0|[1-9][0-9]{{0,6}})\]){{1,30}})")
_KEYWORDS = """neg abs add sub mul div mod sqr pow min max dist lt le ge gt ne eq set in notin not and or xor
iff imp if card union inter diff sdiff hull djoint subset subseq supseq supset convex PI E fdiv fmod sqrt
nroot exp ln log sin cos tan asin acos atan sinh cosh tanh others true false"""
_RESERVED = frozenset(_KEYWORDS.split())


class Identifiers:
    def __init__(self, problem: Problem) -> None:
        self.sizes = _array_sizes(problem)
        self._taken = {*_RESERVED, *self.sizes}
        self._tried: dict[str, int] = {}
        cells = {name: name for name in problem.variables if "[" in name and self.array_of(name)}
        self.variables = cells | self._assign(problem.variables.keys() - cells.keys())
        listed = {id(v.domain): v.domain for v in problem.variables.values() if isinstance(v.domain, tuple)}
        self.symbols = self._assign({v for domain in listed.values() for v in domain if isinstance(v, str)})

    def array_of(self, name: str) -> str | None:
        cell = _CELL.fullmatch(name)
        return cell[1] if cell and cell[1] in self.sizes else None

    def value(self, value: Value | None) -> str:
        if not isinstance(value, str):
            return "*" if value is None else str(int(value))
        if value not in self.symbols:
            self.symbols[value] = self.fresh(value)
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

    def _assign(self, names: set[str]) -> dict[str, str]:
        kept = {name for name in names if _PLAIN.fullmatch(name) and name not in self._taken}
        self._taken |= kept
        return {name: name if name in kept else self.fresh(name) for name in sorted(names)}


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
