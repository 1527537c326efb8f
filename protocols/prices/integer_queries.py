"""Putting a pricing problem to an optimiser of integers, such as CP-SAT."""

import math

from agentnet.protocols.engine.solver import Reply
from agentnet.protocols.engine.values import Slices

_SLICE_EFFORT = 0.004


def range_within(domain: range, low: float, high: float) -> range:
    return range(max(domain.start, math.ceil(low)), min(domain.stop, math.floor(high) + 1))


def with_effort(asking: Slices[Reply], effort: float = 0.0) -> Slices[tuple[Reply, float]]:
    """An optimiser's reply, and this effort with that of its slices added."""
    try:
        while True:
            yield next(asking)
            effort += _SLICE_EFFORT
    except StopIteration as end:
        return end.value, effort
    finally:
        asking.close()
