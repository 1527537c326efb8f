"""How far a plan can be from the best."""

import math
from fractions import Fraction

from agentnet.protocols.model.decimals import rounded


def relative_gap(objective: float, bound: float | None) -> Fraction | None:
    """The distance as a share of the objective. Decimals count as written, so no rounding creeps in."""
    if bound is None or (objective == 0 and bound != 0):
        return None
    exact = Fraction(str(objective))
    return abs(exact - Fraction(str(bound))) / (abs(exact) or 1)


def describe_gap(objective: float, bound: float | None) -> str:
    """It speaks of the total, since with `--fair` or `--from` the bound says nothing of what comes first."""
    if bound is None:
        return "how far from the best is not known"
    gap = relative_gap(objective, bound)
    if gap is None:
        return f"at most {rounded(abs(bound), ',')} from the best total"
    if gap == 0:
        return "no total is better"
    digits = 2 if gap < Fraction(1, 100) else 1
    percent = f"{math.ceil(gap * 100 * 10**digits) / 10**digits:,.{digits}f}".rstrip("0").rstrip(".")
    return f"at most {percent}% from the best total"
