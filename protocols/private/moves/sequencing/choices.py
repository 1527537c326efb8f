"""Changing a choice, together with those that the party's rules tie to it."""

import itertools
import math
from collections.abc import Mapping, Set
from random import Random

from agentnet.protocols.model.expression import Value
from agentnet.protocols.private import tuning
from agentnet.protocols.private.moves.sequencing.rules import Rules


def drawn(rules: Rules, seed: int) -> dict[str, Value]:
    """Values to start from, on which all who name a choice agree without a word."""
    return {name: Random(f"{seed} {name}").choice(domain) for name, domain in rules.choices.items()}


def completed(
    rules: Rules, choices: Mapping[str, Value], changes: Mapping[str, Value], settled: Set[str] = frozenset()
) -> dict[str, Value] | None:
    """The changes, with the fewest others for each rule that they break. None if a rule stays broken.

    With no changes, it mends every rule.
    """
    changes = dict(changes)
    values, pending = {**choices, **changes}, list(changes or choices)
    while pending:
        for rule in rules.on_choice[pending.pop()]:
            if rule.holds(values):
                continue
            free = [name for name in rule.scope if name not in changes and name not in settled]
            sets = itertools.chain(([name] for name in free), [free])
            trials = (
                dict(zip(names, trial, strict=True))
                for names in sets
                if math.prod(len(rules.choices[name]) for name in names) <= tuning.TABLE_CELLS
                for trial in itertools.product(*(rules.choices[name] for name in names))
            )
            now = {name: values[name] for name in rule.scope}
            if (mended := next((trial for trial in trials if rule.holds(now | trial)), None)) is None:
                return None
            mended = {name: value for name, value in mended.items() if value != values[name]}
            changes |= mended
            values |= mended
            pending += mended
    return changes
