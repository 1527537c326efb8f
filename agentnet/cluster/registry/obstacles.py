"""What kept a job from a solution, in words. They name parties, and never a variable or a rule."""

from collections.abc import Sequence

from agentnet.wire.control import Stuck

_MOST_NAMES = 6
# For one party, and for several.
_WORDS = {
    "own part": (
        "{} was still looking for a plan of its own part",
        "{} were still looking for plans of their own parts",
    ),
    "conflicts": ("the decisions of {} kept conflicting",) * 2,
    "propagation": ("bounds were still being narrowed by {}", "bounds were still being narrowed between {}"),
    "shared limits": ("the offers did not yet fit the rules of {}",) * 2,
    "planner": ("the planner of {} had not answered", "the planners of {} had not answered"),
}


def describe_obstacle(stuck: Stuck, parties: Sequence[str]) -> str:
    obstacle, seats = stuck
    names = [name for seat, name in enumerate(parties) if seat in seats]
    if len(names) > _MOST_NAMES:
        names[_MOST_NAMES - 1 :] = [f"{len(names) - _MOST_NAMES + 1} others"]
    listed = f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)
    return _WORDS[obstacle][len(names) != 1].format(listed or "some parties")
