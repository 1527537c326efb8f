"""What XCSP3 cannot say, kept in a processing instruction that other tools pass over."""

import json
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from agentnet.protocols.errors import InputError
from agentnet.protocols.model.arrays import ArrayLabels
from agentnet.protocols.model.limits import MAX_DIGITS
from agentnet.protocols.model.problem import Problem

_OPENING = "<?agentnet "
DAMAGED = "the <?agentnet ...?> line is damaged; remove it, or convert the problem again"


class Extras(NamedTuple):
    """The fields of that instruction."""

    agents: Sequence[str] = ()
    owners: Mapping[str, str] = {}  # by the identifier of a variable or a constraint
    names: Mapping[str, str] = {}  # of variables whose names are not identifiers, and of constraints
    values: Mapping[str, str] = {}  # the strings that are not identifiers
    shares: Mapping[str, Mapping[str, tuple[str, ...]]] = {}
    costs: Sequence[tuple[str | None, str]] = ()  # the owner and the name of each term of the objective
    decimals: int = 0
    labels: Sequence[tuple[str | None, dict[str, ArrayLabels]]] = ()  # by party

    def instruction(self) -> str:
        """The line to write, or nothing if there is nothing to say."""
        fields = {key: value for key, value in self._asdict().items() if value}
        return _OPENING + json.dumps(fields).replace(">", "\\u003e") + "?>" if fields else ""

    def share(self, problem: Problem) -> None:
        """Give the problem its shares and labels, once it has its variables."""
        for agent, share in self.shares.items():
            owned = (name in problem.variables and problem.variables[name].owner == agent for name in share)
            if agent not in problem.agents or not all(owned):
                raise InputError(DAMAGED)
            problem.shares[agent] = dict(share)
        problem.labels = dict(self.labels)
        if problem.labels.keys() - {None, *problem.agents}:
            raise InputError(DAMAGED)


def read_extras(text: str) -> Extras:
    """The extras of an XCSP3 file; empty ones if it has no such line."""
    start = text.find(_OPENING, 0, text.find("<instance"))
    if start < 0:
        return Extras()
    from pydantic import TypeAdapter  # slow to import, and other tools' files do without

    try:
        fields = text[start + len(_OPENING) : text.index("?>", start)].strip()
        extras = TypeAdapter(Extras).validate_json(fields, strict=True)
    except ValueError:
        raise InputError(DAMAGED) from None
    if not fields.startswith("{") or not 0 <= extras.decimals <= MAX_DIGITS:
        raise InputError(DAMAGED)
    return extras
