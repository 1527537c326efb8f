"""Who the other end is: what its key says."""

import time
from typing import Literal, NamedTuple

from agentnet.system.clock import moment

Role = Literal["registry", "agent", "client", "any"]
ROLES: tuple[Role, ...] = ("registry", "agent", "client", "any")

_WARNING_SECONDS = 30 * 86400


class Key(NamedTuple):
    """The facts on a node's certificate. One that names no role has the role `any`."""

    name: str
    role: Role
    serial: int
    expires: float  # in seconds since 1970

    @property
    def expiry(self) -> str:
        return moment(self.expires)

    @property
    def has_expired(self) -> bool:
        return self.expires < time.time()

    @property
    def expires_soon(self) -> bool:
        return self.expires < time.time() + _WARNING_SECONDS

    def objection_to(self, role: Role) -> str | None:
        """Why this key may not act in that role. Every key may act as a client."""
        if role == "client" or self.role in (role, "any"):
            return None
        return f"the key {self.name} has the role {self.role}, and this needs the role {role}"

    def owns(self, agent_name: str) -> bool:
        """The key `ward` owns the names `ward` and `ward/...`. No key's own name has a slash."""
        return agent_name.partition("/")[0] == self.name


def role_named(text: str | None) -> Role:
    """A role that a later version has added gets the fewest rights."""
    return "any" if text is None else text if text in ROLES else "client"
