"""A part that only chooses among items under one limit, as many do. A table solves that exactly, and tens of
times as fast as a search."""

import numpy as np

from agentnet.protocols.prices.linear import ROUNDING, Model, Solved

_MAX_CELLS = 2_000_000
_OTHERS = (0.97, 0.9)  # shares of the room whose best plans are offered too


def packed_knapsack(model: Model) -> Solved | None:
    """None unless the model has one row with one side, and its open columns are 0 or 1."""
    is_open = model.low < model.high
    if len(model.row_low) != 1 or np.isfinite(model.row_low[0]) == np.isfinite(model.row_high[0]):
        return None
    sign, limit = (1.0, model.row_high[0]) if np.isfinite(model.row_high[0]) else (-1.0, -model.row_low[0])
    weights = model.matrix.transposed.times(np.array([sign]))
    if (is_open & ~(model.integer & (model.high - model.low == 1))).any() or (weights % 1).any():
        return None
    lightest = np.where((weights < 0) | ((weights == 0) & (model.costs < 0)), model.high, model.low)
    steps = np.where(lightest == model.low, 1.0, -1.0) * is_open
    gains, sizes, room = (
        -model.costs * steps,
        abs(weights).astype(np.int64),
        int(np.floor(limit - weights @ lightest)),
    )
    items = np.flatnonzero((gains > 0) & (sizes <= room)).tolist()
    if room < 0 or (len(items) + 1) * room > _MAX_CELLS:
        return None
    best, is_taken = np.zeros(room + 1), np.zeros((len(items), room + 1), np.bool_)
    for at, item in enumerate(items):
        size = sizes[item]
        with_item = best[: room + 1 - size] + gains[item]
        is_taken[at, size:] = with_item > best[size:]
        np.maximum(best[size:], with_item, out=best[size:])
    points = []
    for left in (room, *(int(share * room) for share in _OTHERS)):
        points.append(lightest.copy())
        for at, item in reversed(list(enumerate(items))):
            if is_taken[at, left]:
                points[-1][item] += steps[item]
                left -= sizes[item]
    error = ROUNDING * abs(model.costs) @ np.maximum(-model.low, model.high)
    return Solved("optimal", points[0], None, float(model.costs @ points[0] - error), points[1:])
