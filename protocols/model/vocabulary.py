"""What the names in an expression may refer to."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from agentnet.protocols.errors import InputError
from agentnet.protocols.model.constraints import Domain, Variable
from agentnet.protocols.model.expression import Tree

_SUBSCRIPT = re.compile(r"\[(0|[1-9][0-9]{0,17})\]")


@dataclass
class Vocabulary:
    """The declared variables and the named domains. In a part, other variables may exist elsewhere."""

    variables: Mapping[str, Variable] = field(default_factory=dict)
    domains: Mapping[str, Domain] = field(default_factory=dict)
    partial: bool = False
    as_number: Callable[[Tree], Tree] = lambda tree: tree  # for an index, which may be a truth value
    party: str | None = None  # one with a model, whose variables may be named without it

    def full_name(self, name: str) -> str:
        """The variable, or the stem of an array, that a name stands for."""
        full = f"{self.party}.{name}"
        if self.party is None or name in self.domains or not (full in self.variables or full in self.arrays):
            return name
        if name in self.variables or name in self.arrays:
            raise InputError(
                f"{name} is declared beside {full}; write {full}, or else rename the other {name}"
            )
        return full

    @cached_property
    def arrays(self) -> dict[str, set[int]]:
        """The subscripts that follow each stem. `x[1][2]` gives 1 to `x`, and 2 to `x[1]`."""
        arrays: dict[str, set[int]] = {}
        for name in self.variables:
            for subscript in _SUBSCRIPT.finditer(name):
                arrays.setdefault(name[: subscript.start()], set()).add(int(subscript[1]))
        return arrays
