"""A secure job's parameters, and the three nodes that compute."""

from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from agentnet.protocols.errors import suggest
from agentnet.protocols.introduction import MisfitError
from agentnet.protocols.role import SCHEDULER, Parameters, RoleId

REGISTRY = "registry"


class Settings(Parameters):
    cap: int = Field(
        10**6, ge=1, le=2**60, description="The most by which a party's costs on one scope differ."
    )
    search: Literal["auto", "annealing"] = Field("auto", description="auto is exact if the tables are small.")
    steps: int | None = Field(None, ge=1, le=10**9, description="Of the annealing, whatever the timeout.")
    computers: tuple[str, ...] = Field((), description="As --computers.")


def computers_of(parties: Sequence[str], named: Sequence[str], option: str = "--computers") -> list[RoleId]:
    """Their roles. An owner's role has its seat's number, so a computer's is the next in that seat."""
    roles = {REGISTRY: SCHEDULER} | {party: len(parties) + seat for seat, party in enumerate(parties)}
    if len(parties) < 2:
        raise MisfitError("a secure search needs at least two parties")
    if not named:
        return [*(roles[party] for party in parties[:3]), SCHEDULER][:3]
    for name in (name for name in named if name not in roles):
        hint = suggest(name, roles) or ""
        raise MisfitError(f"{option} takes parties of the job, or registry, and not {name!r:.60}{hint}")
    if not len(named) == len(set(named)) == 3:
        raise MisfitError(f"{option} takes three different names")
    return [roles[name] for name in named]


def computer_names(parties: Sequence[str], named: Sequence[str]) -> list[str]:
    return list(named) or [*parties[:3], REGISTRY][:3]
