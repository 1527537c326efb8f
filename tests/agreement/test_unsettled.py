"""A plan that cannot be settled is no answer, even for a client that holds all the parts."""

import pytest

import agentnet
from tests.agreement.pool import AGREEMENT, HOSPITALS


def solved(*faults, **options):
    whole = agentnet.load(HOSPITALS, agreement=AGREEMENT)
    return agentnet.solve(
        whole, agreement=AGREEMENT, private=True, simulate=True, faults=faults, wait=6, **options
    )


@pytest.mark.parametrize("secure", [False, True])
def test_an_owner_is_lost_for_good_at_any_time(secure):
    seconds, statuses = solved(secure=secure).stats["seconds"], set()
    for share in (0.3, 0.6, 0.9, 0.97, 1.5):
        result = solved(f"crash:agent=south,at={share * seconds * 1000:.1f}ms", secure=secure)
        statuses.add(result.status)
        if result.solved:
            assert result.payments == {"hub": 0, "north": -385, "south": 385}
        else:
            assert (
                result.assignment is None and "waiting for the agent with the part of south" in result.reason
            )
    assert statuses == {"unknown", "optimal"}


def test_the_reason_names_the_link_that_kept_the_owners_from_settling():
    halfway = solved().stats["seconds"] / 2
    result = solved(f"partition:agent=south,peer=hub,at={halfway * 1000:.1f}ms")
    assert result.status == "unknown" and "south" in result.reason
    assert " cannot reach " in result.reason and result.reason.endswith("did not settle the plan in time")
