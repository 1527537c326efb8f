"""The records with which parties approve a plan. Each decision is signed, so it may come by any way."""

from typing import Any, NamedTuple

MAX_REASON = 1000  # characters


class Decision(NamedTuple):
    party: str
    approves: bool
    reason: str
    time: str
    certificate: bytes  # in DER form
    signature: bytes


class Proposal(NamedTuple):
    """A plan that waits for approval or has had it, with the decisions that the sender knows."""

    job: str
    digest: str  # of the statement that is signed
    parties: tuple[str, ...]
    decisions: tuple[Decision, ...] = ()

    @property
    def state(self) -> str:
        if not all(decision.approves for decision in self.decisions):
            return "rejected"
        return "agreed" if len(self.decisions) == len(self.parties) else "proposed"

    def objection_to(self, decision: Decision) -> str | None:
        """Why it is too late for this decision. To repeat one does no harm."""
        for earlier in self.decisions:
            if earlier.party == decision.party and earlier.approves != decision.approves:
                return (
                    f"{earlier.party} has {'approved' if earlier.approves else 'rejected'} it, which is final"
                )
        refusals = (each for each in self.decisions if decision.approves and not each.approves)
        return next((f"{each.party} has rejected it: {each.reason!r}" for each in refusals), None)

    def described(self) -> dict[str, Any]:
        """A result's `approval`."""
        decided = {decision.party for decision in self.decisions}
        return {
            "state": self.state,
            "waiting": [party for party in self.parties if party not in decided and self.state == "proposed"],
            "reasons": {each.party: each.reason for each in self.decisions if not each.approves},
        }


class Filed(NamedTuple):
    """An owner's answer to `Proposal`: all that it now has on disk."""

    proposal: Proposal


class Decide(NamedTuple):
    """A client gives its key's decision, as the only one in the proposal."""

    proposal: Proposal


class Declined(NamedTuple):
    """The registry has not taken a decision."""

    reason: str


RECORDS = (Proposal, Filed, Decide, Declined)
