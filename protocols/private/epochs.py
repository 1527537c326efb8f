"""When facts with an empty label may outlive a fault.

Such a fact is true of every solution that is better than the best one. So it holds in a later run if no part
has changed and that run starts from a solution of the same score. An *epoch* is a hash of the parts'
fingerprints, the goal and that score.
"""

import hashlib
from collections.abc import Mapping

from agentnet.protocols.private.scores import Score
from agentnet.protocols.role import Goal

_EPOCH_BYTES = 16


def epoch_of(fingerprints: Mapping[int, bytes], goal: Goal, best: Score | None) -> bytes:
    """Empty if nothing may be kept. A party lacks the others' fingerprints, so it cannot read the score."""
    # A listing also rules out the solutions that it has found.
    if not fingerprints or goal.solutions is not None:
        return b""
    circumstances = sorted(fingerprints.items()), goal, best and tuple(best)
    return hashlib.sha256(repr(circumstances).encode()).digest()[:_EPOCH_BYTES]
