"""Every option of a job. `solve`, `filter_domains` and their commands take their keywords from here."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any, Literal, TypeAlias

from agentnet.agreement.terms import AgreementLike
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.times import is_time
from agentnet.result import Result
from agentnet.sim.settings import Simulation
from agentnet.system.declared import About
from agentnet.wire.control import PATIENCE_SECONDS

MAX_AGENTS = 2000
DEFAULT_FILTER = "dissac-eager"
FILTERS = {"ac": "disac4", "sac": DEFAULT_FILTER}
HEADINGS = WHAT, HOW, WHERE, EXPERIMENTS, OUTPUT = (
    *("What to find", "How to search", "Where to run"),
    *("Experiments", "Output"),
)

PathLike: TypeAlias = str | os.PathLike[str]
Previous: TypeAlias = Result | Mapping[str, Any] | PathLike
_OR_VALUES = "It may be a Result, its JSON file, or values by name."


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """Those of a search and of a filter."""

    params: Annotated[
        Mapping[str, Any] | None,
        About("The algorithm's parameters, which `agentnet algorithms` lists.", HOW, "KEY=VALUE", "param"),
    ] = None
    timeout: Annotated[
        float | None,
        About(
            "Stop after this long, with the best solution so far or `unknown`. "
            "These are real seconds, in the simulator too.",
            *(HOW, "SECONDS"),
        ),
    ] = None
    seed: Annotated[int, About("The seed for every random choice.", HOW, "S")] = 0
    agents: Annotated[
        int | None,
        About(
            "How many agent processes to start or, with a registry, to wait for. Default: one for each "
            "agent that the problem names, else one for each core or each agent that has joined.",
            *(WHERE, "N"),
        ),
    ] = None
    registry: Annotated[
        str | None,
        About("The address of a running cluster. Default: start one on this machine.", WHERE, "HOST:PORT"),
    ] = None
    key: Annotated[
        PathLike | None, About("A key from `agentnet keygen`, which turns on mutual TLS.", WHERE, "FILE")
    ] = None
    wait: Annotated[float, About("How long to wait for a missing agent or registry.", WHERE, "SECONDS")] = (
        30.0
    )
    simulate: Annotated[
        bool | Simulation, About("Run in the simulator, where one seed gives one run.", EXPERIMENTS)
    ] = False
    synchronous: Annotated[
        bool, About("Run in the simulator in lock step, and count cycles.", EXPERIMENTS)
    ] = False
    faults: Annotated[
        Sequence[str],
        About(
            "Faults to inject, such as `crash:agent=agent2,after=50`, or those in `@FILE`. "
            "Kinds: delay, bandwidth, lose, repeat, reset, partition, pause, crash.",
            *(EXPERIMENTS, "SPEC", "fault"),
        ),
    ] = ()
    silence: Annotated[
        float | None, About("An agent that is silent this long is lost. Default: 5.", EXPERIMENTS, "SECONDS")
    ] = None
    trace: Annotated[
        PathLike | None, About("Record the run here, for `agentnet report`.", OUTPUT, "FILE")
    ] = None
    message_cost: Annotated[int, About("How many constraint checks a message counts for in `nccc`.")] = 0
    progress: Annotated[
        Callable[[str], object] | None, About("Called now and then with a line about the job.")
    ] = None


@dataclass(frozen=True)
class Options(RunOptions):
    """Those of a search, checked. A filter runs with the defaults of the ones that it does not take."""

    algorithm: Annotated[str, About("One of those that `agentnet algorithms` lists.", HOW, "NAME")] = "auto"
    _: KW_ONLY
    parts: Annotated[
        Sequence[str] | None,
        About("Solve the private parts that these running agents have joined with.", WHAT, "NAME,..."),
    ] = None
    private: Annotated[
        bool, About("Cut the problem into parts, and run them under the rules of private parts.", WHAT)
    ] = False
    agreement: Annotated[
        AgreementLike | None,
        About(
            "Run under this agreement: its parties' agents on a registry, or a whole problem privately.",
            *(WHAT, "FILE", None, "It may also be a mapping with the file's keys."),
        ),
    ] = None
    secure: Annotated[
        bool,
        About(
            "Search on secret shares, so that each party learns only its own result. "
            "Its parameters are `cap`, `search` and `steps`.",
            WHAT,
        ),
    ] = False
    computers: Annotated[
        Sequence[str] | None,
        About(
            "With --secure, the three that compute on the shares, of which no two may collude. "
            "Default: the first three parties; with two, the registry is the third.",
            *(WHAT, "NAME,..."),
        ),
    ] = None
    fair: Annotated[
        bool, About("Minimise the highest cost that any one party bears, and then the total.", WHAT)
    ] = False
    explain: Annotated[
        bool,
        About("If there is no solution, give a minimal set of constraints that cannot hold together.", WHAT),
    ] = False
    solutions: Annotated[
        int | Literal["all"] | None,
        About("List so many distinct solutions. With costs, the best come first.", WHAT, "N|all"),
    ] = None
    previous: Annotated[
        Previous | None,
        About(
            "Change as few variables as possible of this earlier result.", WHAT, "RESULT", "from", _OR_VALUES
        ),
    ] = None
    start: Annotated[
        Previous | None,
        About(
            "Begin from the plan of this earlier result, and lower the cost.",
            WHAT,
            "RESULT",
            None,
            _OR_VALUES,
        ),
    ] = None
    order: Annotated[
        Literal["auto", "given"] | None, About("The order of priority, for algorithms that have one.", HOW)
    ] = None
    filter: Annotated[
        Literal["ac", "sac"] | None,
        About("Filter first, by arc consistency or singleton arc consistency.", HOW),
    ] = None
    patience: Annotated[
        float,
        About(
            "Stop after this long with no better solution, once one heeds the costs. 0 is never. "
            "In the simulator these are simulated seconds, with 2 ms for each slice of thought.",
            *(HOW, "SECONDS"),
        ),
    ] = PATIENCE_SECONDS
    detach: Annotated[
        bool, About("Leave the job to the registry. `agentnet result` fetches the result by its id.", WHERE)
    ] = False
    on_solution: Annotated[
        Callable[[dict[str, Value]], object] | None, About("With `solutions`, called with each as it comes.")
    ] = None

    def __post_init__(self) -> None:
        for name, least, most in (("agents", 1, MAX_AGENTS), ("seed", 0, 2**63), ("message_cost", 0, 2**32)):
            value = getattr(self, name)
            if value is not None and not (type(value) is int and least <= value <= most):
                raise InputError(f"{name} must be a whole number from {least} to {most}, not {value!r}")
        for name, shortest in (("timeout", 0.001), ("wait", 0), ("silence", 0.5), ("patience", 0)):
            if is_time(value := getattr(self, name)):
                raise InputError(f"{name} is a number of seconds, and not {value!r}")
            if value is not None and not shortest <= value < math.inf:
                raise InputError(f"{name} must be at least {shortest} seconds, not {value!r}")
        if self.solutions not in (None, "all") and not (type(self.solutions) is int and self.solutions > 0):
            raise InputError(f"solutions must be a whole number from 1, or all, not {self.solutions!r}")
        if self.filter is not None and self.filter not in FILTERS:
            raise InputError(f"the filter must be ac or sac, not {self.filter!r}")
        if self.secure and not (self.registry or self.parts is not None):
            object.__setattr__(self, "private", True)
        for is_wrong, cause in self._clashes():
            if is_wrong:
                raise InputError(cause)

    @property
    def is_simulated(self) -> bool:
        return bool(self.simulate or self.synchronous)

    def _clashes(self) -> list[tuple[object, str]]:
        has_parts, has_agreement = self.parts is not None, self.agreement is not None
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
            (has_agreement and has_parts, "an agreement names its parties, so leave out --parts"),
            (
                has_agreement and not (self.registry or self.private),
                "an agreement's parties run on a cluster: give --registry HOST:PORT, or try it all on this "
                "machine with a whole problem and --private",
            ),
            (
                self.secure and not (self.private or has_parts or has_agreement),
                "with --secure on a running cluster, each agent brings its own part: give --parts",
            ),
            (
                self.trace and (has_parts or has_agreement or self.private),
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
