"""Every option of a job, checked."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from agentnet.protocols.errors import InputError
from agentnet.protocols.model.expression import Value
from agentnet.result import Result
from agentnet.sim.settings import Simulation
from agentnet.wire.control import PATIENCE_SECONDS

WAIT_SECONDS = 30.0
MAX_AGENTS = 1000
DEFAULT_FILTER = "dissac-eager"
FILTERS = {"ac": "disac4", "sac": DEFAULT_FILTER}

PathLike: TypeAlias = str | os.PathLike[str]
Previous: TypeAlias = Result | Mapping[str, Any] | PathLike


@dataclass(frozen=True)
class Options:
    """The keywords of `solve`, whose docstring explains them. A filter takes some of them."""

    algorithm: str = "auto"
    order: Literal["auto", "given"] | None = None
    filter: Literal["ac", "sac"] | None = None
    params: Mapping[str, Any] | None = None
    parts: Sequence[str] | None = None
    private: bool = False
    fair: bool = False
    explain: bool = False
    solutions: int | Literal["all"] | None = None
    previous: Previous | None = None
    start: Previous | None = None
    timeout: float | None = None
    patience: float = PATIENCE_SECONDS
    seed: int = 0
    agents: int | None = None
    simulate: bool | Simulation = False
    synchronous: bool = False
    registry: str | None = None
    key: PathLike | None = None
    detach: bool = False
    wait: float = WAIT_SECONDS
    faults: Sequence[str] = ()
    silence: float | None = None
    trace: PathLike | None = None
    message_cost: int = 0
    progress: Callable[[str], object] | None = None
    on_solution: Callable[[dict[str, Value]], object] | None = None

    def __post_init__(self) -> None:
        for name, least, most in (("agents", 1, MAX_AGENTS), ("seed", 0, 2**63), ("message_cost", 0, 2**32)):
            value = getattr(self, name)
            if value is not None and not (type(value) is int and least <= value <= most):
                raise InputError(f"{name} must be a whole number from {least} to {most}, not {value!r}")
        for name, shortest in (("timeout", 0.001), ("wait", 0), ("silence", 0.5), ("patience", 0)):
            value = getattr(self, name)
            if value is not None and not shortest <= value < math.inf:
                raise InputError(f"{name} must be at least {shortest} seconds, not {value!r}")
        if self.solutions not in (None, "all") and not (type(self.solutions) is int and self.solutions > 0):
            raise InputError(f"solutions must be a whole number from 1, or all, not {self.solutions!r}")
        if self.filter is not None and self.filter not in FILTERS:
            raise InputError(f"the filter must be ac or sac, not {self.filter!r}")
        for is_wrong, cause in self._clashes():
            if is_wrong:
                raise InputError(cause)

    @property
    def is_simulated(self) -> bool:
        return bool(self.simulate or self.synchronous)

    def _clashes(self) -> list[tuple[object, str]]:
        has_parts = self.parts is not None
        return [
            (self.is_simulated and self.registry, "a job runs in the simulator or on a registry, not both"),
            (
                self.registry and self.silence is not None,
                "a running cluster's silence limit is set by `agentnet registry --silence`",
            ),
            (
                self.private and (self.registry or has_parts),
                "--private starts its own agents; on a running cluster, give each agent its part "
                "(see `agentnet split`) and use --parts",
            ),
            (
                has_parts and not self.registry,
                "parts are brought by running agents: give their registry with --registry HOST:PORT",
            ),
            (
                self.trace and (has_parts or self.private),
                "private parts are not traced, since a trace would show their private variables",
            ),
            (
                self.start is not None and self.previous is not None,
                "--start lowers the cost of an earlier plan, and --from changes it as little as possible; "
                "give one of them",
            ),
            (
                self.start is not None and self.solutions is not None,
                "--start improves one plan, so it cannot be combined with --solutions",
            ),
            (self.explain and self.filter, "--explain cannot follow a filter, which keeps no reasons"),
            (
                self.detach and not self.registry,
                "--detach needs a running cluster: give --registry HOST:PORT",
            ),
            (
                self.detach and (self.filter or self.trace),
                "--detach cannot be combined with --filter or --trace",
            ),
        ]


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
