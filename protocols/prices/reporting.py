"""Prices, as an owner is told them."""

from collections.abc import Mapping

from agentnet.protocols.role import Seat

_DIGITS = 6
_TRACE = 1e-5  # of the highest price; a smaller one only breaks ties


def note_prices(seat: Seat, prices: Mapping[str, float]) -> None:
    """What the party pays for a unit of each variable, in the unit that its costs are written in."""
    trace = _TRACE * max(map(abs, prices.values()), default=0.0)
    for name, price in prices.items():
        seat.prices[name] = float(f"{price:.{_DIGITS}g}") if abs(price) > trace else 0.0
