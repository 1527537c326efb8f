"""An unsatisfiable set of constraints, in the words of those who wrote them."""

from collections.abc import Iterable
from typing import Any

from agentnet.protocols.model.label import as_label
from agentnet.protocols.model.problem import Constraint


def describe(constraints: Iterable[Constraint]) -> dict[str, Any]:
    """A result's `conflict` and `conflict_places`. What one entry of a file expands to counts as one."""
    entries: dict[object, list[Constraint]] = {}
    for constraint in constraints:
        label = as_label(constraint.label)
        identity = (label.file, label.number, str(label)) if label else constraint
        entries.setdefault((constraint.owner, identity), []).append(constraint)
    conflict, places = [], []
    for entry in entries.values():
        label, names = as_label(entry[0].label), list(dict.fromkeys(n for c in entry for n in c.scope))
        title = label.name or str(label) or f"a constraint on {', '.join(names)}"
        conflict.append({"owner": entry[0].owner, "constraint": title})
        places.append({"file": label.file or None, "line": label.line or None, "variables": names})
    return {"conflict": conflict, "conflict_places": places}
