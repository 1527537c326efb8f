"""What to run: a sweep, and the trials it stands for."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from agentnet.generators.classes import checked_settings
from agentnet.protocols.errors import InputError
from agentnet.sim import Simulation

# Keys that go to `solve` itself. Any other key of a variant is one of the algorithm's parameters.
_RUN_OPTIONS = ("agents", "message_cost", "filter")
_MAX_TRIALS = 1_000_000


class Platform(NamedTuple):
    """Where trials run."""

    simulate: bool = True
    latency: float = Simulation.latency
    charge_compute: bool = False
    registry: str | None = None
    key: str | None = None
    synchronous: bool = False


class Trial(NamedTuple):
    """One run, described fully enough to find its result again."""

    problem: str
    settings: dict[str, str]
    seed: int
    algorithm: str
    options: dict[str, str]
    timeout: float
    platform: Platform

    @property
    def key(self) -> str:
        return json.dumps(self, sort_keys=True)

    @property
    def params(self) -> dict[str, str]:
        return {key: value for key, value in self.options.items() if key not in _RUN_OPTIONS}

    @property
    def label(self) -> str:
        return ":".join([self.algorithm, *_words(self.options)])

    @property
    def instance(self) -> str:
        """The `agentnet generate` arguments that give this trial's problem."""
        return " ".join([self.problem, *_words(self.settings), f"--seed {self.seed}"])


class Point(NamedTuple):
    """A trial's place in a plot."""

    variant: str
    x: str
    trial: Trial


@dataclass(frozen=True)
class Sweep:
    problem: str
    # Each is an algorithm's name, then its own options: `abt-temp:order=given`.
    variants: tuple[str, ...]
    # The class's settings, and the options of every variant. One value in the two may be a list.
    settings: Mapping[str, str] = field(default_factory=dict)
    options: Mapping[str, str] = field(default_factory=dict)
    seeds: int = 10
    first_seed: int = 0
    timeout: float = 60
    platform: Platform = field(default_factory=Platform)
    metrics: tuple[str, ...] = ()  # by default, those of the usual ones that the runs have

    @property
    def axis(self) -> str | None:
        """The key that is swept."""
        swept = [
            key for key, text in [*self.settings.items(), *self.options.items()] if len(expand(text)) > 1
        ]
        if len(swept) > 1:
            raise InputError(f"a sweep varies one thing, but {' and '.join(swept)} each have several values")
        return swept[0] if swept else None

    @property
    def title(self) -> str:
        fixed = {key: value for key, value in {**self.settings, **self.options}.items() if key != self.axis}
        where = "simulated" if self.platform.simulate else "on real processes"
        where += " in lock step" * self.platform.synchronous
        return (
            f"{' '.join([self.problem, *_words(fixed)])}, {self.seeds} seed{'s' * (self.seeds > 1)}, {where}"
        )

    def points(self) -> list[Point]:
        """Seed by seed, so that an interrupted sweep has covered every point about equally."""
        axis = self.axis
        xs = (
            max(map(expand, [*self.settings.values(), *self.options.values(), ""]), key=len) if axis else [""]
        )
        if self.seeds * len(xs) * len(self.variants) > _MAX_TRIALS:
            raise InputError(f"a sweep can have at most {_MAX_TRIALS:,} runs")
        first = []
        for at, x in enumerate(xs):
            given = checked_settings(self.problem, _choose(self.settings, at))
            settings = {key: str(value) for key, value in given.items()}
            for variant in dict.fromkeys(self.variants):
                algorithm, own = _parse_variant(variant)
                if axis in own and axis in self.options:
                    raise InputError(f"{variant} fixes {axis}, which is also swept")
                options = _choose(self.options, at) | own
                trial = Trial(
                    self.problem, settings, 0, algorithm, options, float(self.timeout), self.platform
                )
                first.append(Point(variant, x, trial))
        seeds = range(self.first_seed, self.first_seed + self.seeds)
        return [point._replace(trial=point.trial._replace(seed=seed)) for seed in seeds for point in first]


def expand(text: str) -> list[str]:
    """The values of a list such as `1,2,4`, `1..8` or `0.1..0.9:0.2`."""
    values = [
        value for item in text.split(",") for value in (_steps(item) if ".." in item else [item.strip()])
    ]
    return list(dict.fromkeys(values))


def _steps(item: str) -> list[str]:
    span, _, stride = item.partition(":")
    try:
        first, last, step = map(Decimal, [*span.split("..", 1), stride or "1"])
        if step > 0 and 0 <= (last - first) / step <= 1000 and (stride or (last - first) % 1 == 0):
            return [f"{(first + at * step).normalize():f}" for at in range(int((last - first) / step) + 1)]
    except ArithmeticError:
        pass
    raise InputError(f"{item!r} is not a rising range of at most 1,000 steps, such as 1..8 or 0.1..0.9:0.2")


def _words(pairs: Mapping[str, str]) -> list[str]:
    return [f"{key}={value}" for key, value in pairs.items()]


def _choose(lists: Mapping[str, str], at: int) -> dict[str, str]:
    expanded = {key: expand(text) for key, text in lists.items()}
    return {key: values[at if len(values) > 1 else 0] for key, values in expanded.items()}


def _parse_variant(variant: str) -> tuple[str, dict[str, str]]:
    algorithm, *words = variant.split(":")
    if not all("=" in word for word in words):
        raise InputError(f"expected NAME or NAME:KEY=VALUE:KEY=VALUE, not {variant!r}")
    return algorithm, dict(word.split("=", 1) for word in words)
