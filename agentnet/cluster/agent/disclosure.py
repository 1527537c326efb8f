"""Which of a part's variables an agent has told each other party about, as counted from its messages."""

from collections.abc import Collection, Iterable, Mapping

from agentnet.wire.control import Envelope

_PLAIN = frozenset([int, bool, bytes, type(None)])


class Disclosure:
    def __init__(self, parties: Iterable[str], earlier: Mapping[str, Iterable[str]]) -> None:
        self._told = {party: set[str]() for party in parties}
        for party, names in earlier.items():
            self._told.setdefault(party, set()).update(names)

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

    def by_party(self) -> dict[str, list[str]]:
        return {party: sorted(names) for party, names in self._told.items()}
