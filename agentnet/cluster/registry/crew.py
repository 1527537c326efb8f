"""The agents of a job's runs, with their roster and their tickets."""

from collections.abc import Sequence

from agentnet.cluster.registry.member import Member
from agentnet.wire.roster import Listing, tickets_for
from agentnet.wire.world import World


class Crew:
    """Runs with the same agents in the same seats may share one."""

    def __init__(
        self, world: World, members: Sequence[Member], agents: tuple[str, ...], placement: tuple[int, ...]
    ) -> None:
        self.members, self.agents, self.placement = list(members), agents, placement
        root, self.tickets = tickets_for([world.token() for _ in members])
        self._roster = Listing(
            agents=agents,
            placement=None if placement == tuple(range(len(agents))) else placement,
            tickets=root,
            names=tuple(member.name for member in members),
            key_names=tuple(member.key_name for member in members),
            hosts=tuple(member.join.address.host for member in members),
            ports=tuple(member.join.address.port for member in members),
        ).packed()
        self._untold = set(members)

    def roster_for(self, member: Member) -> bytes:
        """Empty after the first time."""
        is_new = member in self._untold
        self._untold.discard(member)
        return self._roster if is_new else b""
