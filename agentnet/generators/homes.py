"""Many small parties under one shared limit."""

import math
import random
from typing import Annotated

from pydantic import Field

from agentnet.generators.settings import Count, Share, check_size
from agentnet.modelling import functions
from agentnet.modelling.expressions import DecisionVariable
from agentnet.modelling.party import Party
from agentnet.modelling.problem import Problem
from agentnet.protocols.model.reals import Real

_HOURS = range(24)
_TARIFF = [0.12] * 6 + [0.24] * 10 + [0.38] * 4 + [0.24] * 4  # for a kWh
_FUSE, _WASHER = 14, 1.5  # kW
_EFFICIENCY = 0.9
_PAIRS_IN_A_HOME = 5000  # what its model takes of memory


def homes(
    homes: Annotated[Count, "homes, one agent each"] = 20,
    limit: Annotated[
        float, Field(gt=0, le=100), "the feeder's limit, over the peak with no batteries"
    ] = 0.75,
    washers: Annotated[Share, "the share of homes that also choose when to run a machine"] = 0.0,
    seed: int = 0,
) -> Problem:
    """Homes with batteries buy a day's power as cheaply as they can, through one feeder with a limit."""
    check_size(_PAIRS_IN_A_HOME * homes)
    rng, problem = random.Random(seed), Problem()
    feeder, draws, usual = problem.party("feeder"), [], [0.0] * len(_HOURS)
    for at in range(homes):
        needs = _needs(rng)
        draws.append(_add_home(problem.party(f"home{at}"), needs, rng.random() < washers, rng))
        usual = [total + need for total, need in zip(usual, needs, strict=True)]
    most = round(limit * max(usual), 1)
    for hour in _HOURS:
        feeder.require(functions.sum(draw[hour] for draw in draws) <= most, name=f"the limit at {hour}:00")
    return problem


def _needs(rng: random.Random) -> list[float]:
    """In kW, with a peak in the morning and a higher one in the evening."""
    size, peaks = rng.uniform(0.6, 1.6), [(rng.uniform(6, 9), 0.8), (rng.uniform(17, 20), 1.8)]
    shape = (0.4 + sum(height * math.exp(-((hour - at) ** 2) / 4) for at, height in peaks) for hour in _HOURS)
    return [round(size * need * rng.uniform(0.8, 1.2), 2) for need in shape]


def _add_home(home: Party, needs: list[float], washes: bool, rng: random.Random) -> list[DecisionVariable]:
    """Returns what it draws in each hour. The battery ends the day as full as it began."""

    def hourly(name: str, most: float) -> list[DecisionVariable]:
        return list(home.array(f"{home.name}_{name}", len(_HOURS), Real(0, most)))

    capacity, power = rng.choice([(4, 2), (6.5, 3), (10, 3.6), (13.5, 5)])
    draw, stored = hourly("draw", _FUSE), hourly("stored", capacity)
    charge, discharge = hourly("charge", power), hourly("discharge", power)
    home.share(draw, ["feeder"])
    starts = {}
    if washes:  # for two hours, in the daytime
        starts = {hour: home.variable(f"{home.name}_wash{hour}", range(2)) for hour in range(7, 21)}
        home.require(functions.sum(starts.values()) == 1, name="one wash")
        wished = rng.choice(list(starts))
        delays = (round(0.03 * abs(hour - wished), 2) * start for hour, start in starts.items())
        home.minimize(functions.sum(delays), name="inconvenience")
    for hour, need in enumerate(needs):
        washing = functions.sum(_WASHER * starts[at] for at in (hour - 1, hour) if at in starts)
        home.require(draw[hour] + discharge[hour] == need + charge[hour] + washing, name="balance")
        level = stored[hour - 1] + _EFFICIENCY * charge[hour] - discharge[hour]
        home.require(stored[hour] == level, name="battery")
    home.minimize(functions.sum(_TARIFF[hour] * draw[hour] for hour in _HOURS), name="power")
    home.minimize(round(rng.uniform(0.01, 0.09), 3) * functions.sum(discharge), name="wear")
    return draw
