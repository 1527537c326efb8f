"""What a job found."""

import reprlib
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, Protocol, Self, TypeVar, overload

from agentnet.protocols.errors import InputError, suggest
from agentnet.protocols.model.expression import Value

_T = TypeVar("_T")
_T_co = TypeVar("_T_co", covariant=True)


class Readable(Protocol[_T_co]):
    """A variable, an expression or an array."""

    def value_in(self, assignment: Mapping[str, Value]) -> _T_co: ...


@dataclass(frozen=True, repr=False)
class Result:
    """The keys of `--json`, as attributes. docs/commands.md explains each.

    `result[x]` is the value of a variable, of a variable's name, of an expression or of an array. Every
    result is true: ask `solved` whether it holds a solution.
    """

    status: Literal["sat", "optimal", "unsat", "consistent", "unknown", "running"]
    algorithm: str
    agents: int
    assignment: dict[str, Value] | None = None
    domains: dict[str, list[Value]] | None = None
    reason: str | None = None
    filter: str | None = None
    auto: str | None = None
    constraints_left_out: int | None = None
    faults: list[dict[str, Any]] = field(default_factory=list)
    stats: dict[str, Any] = field(default_factory=dict)
    job: str | None = None
    objective: int | float | None = None
    bound: int | float | None = None
    conflict: list[dict[str, Any]] | None = None
    conflict_places: list[dict[str, Any]] | None = None
    minimal: bool | None = None
    solutions: list[dict[str, Value]] | None = None
    objectives: list[int | float] | None = None
    complete: bool | None = None
    changed: list[str] | None = None
    # Of an owner's result
    client: str | None = None
    parts: list[str] | None = None
    cost: int | float | None = None
    disclosed: dict[str, list[str]] | None = None
    prices: dict[str, float] | None = None
    owner: str | None = None
    shared: dict[str, Value] | None = None
    shared_solutions: list[dict[str, Value]] | None = None
    # Of both
    gap: float | None = None
    parties_left_out: list[str] | None = None
    computers: list[str] | None = None
    unit: str | None = None
    saving: int | float | None = None
    approval: dict[str, Any] | None = None
    payments: dict[str, int | float] | None = None
    # Of an owner's result
    costs: dict[str, int | float] | None = None
    baseline_cost: int | float | None = None
    baseline_proved: bool | None = None
    payment: int | float | None = None
    gain: int | float | None = None
    time: str | None = None
    part_digest: str | None = None
    # Of a client that holds all the parts
    accounts: dict[str, dict[str, int | float]] | None = None

    __iter__ = None  # or `__getitem__` would make it look like a sequence

    @classmethod
    def from_dict(cls, keys: Mapping[str, Any]) -> Self:
        """The result that `to_dict`, `--json` or an owner's line gave."""
        return cls(**{field.name: keys[field.name] for field in fields(cls) if field.name in keys})

    @property
    def solved(self) -> bool:
        """Whether it holds a solution."""
        return self.status in ("sat", "optimal")

    def to_dict(self) -> dict[str, Any]:
        """The keys that apply. An objective always comes with its bound and gap, which may be None."""
        kept = () if self.objective is None else ("bound", "gap")
        return {key: value for key, value in vars(self).items() if value is not None or key in kept}

    @overload
    def __getitem__(self, key: str) -> Value: ...
    @overload
    def __getitem__(self, key: Readable[_T]) -> _T: ...
    def __getitem__(self, key: str | Readable[Any]) -> Any:
        if self.assignment is None:
            raise InputError(f"this result is {self.status}, so it has no values; check result.solved first")
        values = ChainMap(self.assignment, self.shared) if self.shared else self.assignment
        if hasattr(key, "value_in"):
            return key.value_in(values)
        if not isinstance(key, str):
            raise InputError(f"expected a variable, its name, an expression or an array, not {key!r:.80}")
        if key not in values:
            raise InputError(f"this result has no value for {key!r}{suggest(key, values)}")
        return values[key]

    def __repr__(self) -> str:
        shown = (
            "objective",
            "bound",
            "cost",
            "saving",
            "gain",
            "approval",
            "assignment",
            "domains",
            "conflict",
            "changed",
            "reason",
            "job",
        )
        short = reprlib.Repr()
        short.maxdict, short.maxstring = 6, 120
        details = [f"{key}={short.repr(value)}" for key in shown if (value := getattr(self, key)) is not None]
        listed = [] if self.solutions is None else [f"solutions={len(self.solutions)}"]
        return f"<Result: {', '.join([self.status, *listed, *details])}>"
