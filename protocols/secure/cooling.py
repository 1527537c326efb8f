"""The public schedule of the annealing: its temperatures and penalties, in parts of the smallest cost.

Both go by a *scale*, which is about the mean of the costs that are not 0. The schedule has a row for every
scale up to the cap, and the computers pick the row on shares, so a generous cap does no harm. It is all in
whole numbers, since the three must agree exactly.

Penalties start below a typical cost, so that variables can pass through each other's values, and then rise.
"""

import math

STAGES = 16
UNIT = 16
RAISES = 8  # the most times in a stage that the penalty of a broken all_different rises
# In hundredths of the scale. After these stages, a penalty outweighs all costs.
_TEMPERATURES = (70, 68, 66, 64, 63, 61, 59, 58, 56, 54, 53, 51, 50, 40)
_PENALTIES = (33, 37, 42, 48, 55, 62, 70, 80, 91, 103, 117, 132, 150, 450)
_COLDEST, _RAISE = 30, 25


def scales(cap: int) -> list[int]:
    """Each is the square root of 2 times the one before."""
    return [math.isqrt(UNIT**2 << power) for power in range(2 * cap.bit_length() + 1)]


def temperature(scale: int, stage: int) -> int:
    """The most that noise adds to a value's cost. In the end it only breaks ties."""
    if stage < len(_TEMPERATURES):
        return scale * _TEMPERATURES[stage] // 100
    coldest = min(scale * _COLDEST // 100, UNIT)
    return coldest if stage == STAGES - 1 else math.isqrt(coldest * temperature(scale, stage - 1))


def penalty(scale: int, stage: int, outweighing: int) -> int:
    return min(scale * _PENALTIES[stage] // 100, outweighing) if stage < len(_PENALTIES) else outweighing


def rise(scale: int) -> int:
    """What a rule's own penalty gains when it is found broken."""
    return scale * _RAISE // 100
