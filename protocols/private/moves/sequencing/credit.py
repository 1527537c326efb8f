"""How the coordinator knows that a step has ended: its credit goes round with the messages, and comes back.

See Mattern, "Global Quiescence Detection Based on Credit Distribution and Recovery".
"""

from agentnet.protocols.private.moves.messages import Credit

NONE: Credit = (0, 0)
ALL: Credit = (1, 0)
_SPARE_BITS = 8


def added(one: Credit, other: Credit) -> Credit:
    bits = max(one[1], other[1])
    return (one[0] << bits - one[1]) + (other[0] << bits - other[1]), bits


def is_all(credit: Credit) -> bool:
    return credit[0] == 1 << credit[1]


def split(credit: Credit, count: int) -> list[Credit]:
    amount, bits = credit
    if amount < count:
        more = count.bit_length() + _SPARE_BITS
        amount, bits = amount << more, bits + more
    each, rest = divmod(amount, count)
    return [(each + rest, bits), *[(each, bits)] * (count - 1)]
