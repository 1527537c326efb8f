"""Domains that come as arrays, data frames or mappings."""

from collections.abc import Mapping
from typing import Any

from agentnet.modelling.caller import warn
from agentnet.modelling.expressions import objects_in


def domain_values(values: Any) -> Any:
    """What `checked_domain` can read. Iterating over a data frame would give the names of its columns."""
    if isinstance(values, Mapping):
        warn("a dict as a domain gives its keys: write its .keys(), or its .values() if those are meant")
    elif hasattr(values, "__array__"):
        cells = objects_in(values)
        if cells.ndim > 1 and cells.size > len(cells):
            warn(
                f"all {cells.size:,} cells of this array or data frame make one domain: pick a row or a"
                " column, or flatten it"
            )
        values = cells.ravel() if cells.ndim else cells.item()
    return values
