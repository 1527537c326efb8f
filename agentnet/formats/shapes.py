"""A large file repeats a few expressions over many variables. Each shape is parsed and checked only once."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from agentnet.protocols.model.problem import Variable
from agentnet.protocols.model.reals import Real
from agentnet.protocols.model.relations import Relation
from agentnet.protocols.model.validate import kinds_of

_NAME = re.compile(
    r"""(?<![\w'"])(?=[A-Za-z_])(?!(?i:and|or|not|in|if|then|else|implies|iff|true|false)\b)"""
    r"(\w++(?:\.\w++)*+(?:\[[0-9]++\])*+)(?! *\()",
    re.ASCII,
)
# With \0 for each name: what the parser would read in another way for other names.
_DEPENDS_ON_NAMES = re.compile(r"""[`#\\]|[\0\])] *\[|\0[^\0-~]|[^\0-~]\0|(?<!\.)\.\0""")
_QUOTED = re.compile(r"""'[^']*'|"[^"]*\"""")


class Reading(NamedTuple):
    """What an expression of some shape is."""

    relation: Relation
    order: Sequence[int]  # the scope, as positions among the names in the text
    size: int


class Shapes:
    """The readings seen so far. `find` a text, and if it is new, read it and `keep` the result."""

    def __init__(self, variables: Mapping[str, Variable]) -> None:
        self._domains = {name: id(variable.domain) for name, variable in variables.items()}
        kinds = {id(v.domain): v.domain for v in variables.values()}
        numeric = {key for key, d in kinds.items() if not isinstance(d, Real) and str not in kinds_of(d)}
        self._numeric = {name for name, key in self._domains.items() if key in numeric}
        self._readings: dict[tuple[object, ...], Reading] = {}
        self._names: list[str] = []
        self._pieces: list[str] = []
        self._key: tuple[object, ...] = ()

    def find(self, text: str, role: str) -> tuple[tuple[str, ...], Reading] | None:
        """The scope and the reading of a text, if one of its shape was kept in this role."""
        pieces = _NAME.split(text)
        names, self._pieces = pieces[1::2], pieces[::2]
        self._names, self._key = names, (role, *self._pieces)
        if len(set(names)) < len(names):
            first: dict[str, int] = {}
            self._key += tuple([first.setdefault(name, at) for at, name in enumerate(names)])
        reading = self._readings.get(self._key) if self._numeric.issuperset(names) else None
        reading = reading or self._readings.get(self._with_domains())
        return reading and (tuple([names[at] for at in reading.order]), reading)

    def keep(self, scope: Sequence[str], relation: Relation, size: int, for_any_numbers: bool) -> None:
        """Remember the text last looked for: for any integer variables, or else for these very domains."""
        shape, positions = "\0".join(self._pieces), {name: at for at, name in enumerate(self._names)}
        if positions.keys() != set(scope) or _DEPENDS_ON_NAMES.search(shape):
            return
        if not any("\0" in string for string in _QUOTED.findall(shape)):
            general = for_any_numbers and self._numeric.issuperset(scope)
            reading = Reading(relation, [positions[name] for name in scope], size)
            self._readings[self._key if general else self._with_domains()] = reading

    def _with_domains(self) -> tuple[object, ...]:
        return (self._key, *map(self._domains.get, self._names))
