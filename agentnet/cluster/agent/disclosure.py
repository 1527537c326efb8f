"""Which of a part's variables an agent has told each other party about, as counted from its messages."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

from agentnet.wire.control import Envelope

_PLAIN = frozenset([int, bool, bytes, type(None)])


class Disclosure:
    def __init__(self, earlier: Mapping[str, Iterable[str]]) -> None:
        self._told = defaultdict(set, {party: set(names) for party, names in earlier.items() if names})

    def add(self, party: str, names: Iterable[str]) -> None:
        self._told[party].update(names)

    def scan(self, party: str, envelopes: Iterable[Envelope], variables: Collection[str]) -> None:
        """Count the variables that these messages name, as keys or as strings."""
        told, pending = self._told[party], [envelope[-1] for envelope in envelopes]
        while pending:
            item = pending.pop()
            if isinstance(item, str):
                if item in variables:
                    told.add(item)
            elif isinstance(item, dict):
                pending += (tuple(item), tuple(item.values()))
            elif isinstance(item, tuple | list) and not _PLAIN.issuperset(map(type, item)):
                pending += item

    def by_party(self, parties: Iterable[str], owner: str) -> dict[str, list[str]]:
        nothing: list[str] = []  # one list will do for the many who were told nothing
        told = dict.fromkeys(parties, nothing)
        told.pop(owner, None)
        told.update((party, sorted(names)) for party, names in self._told.items())
        return told
