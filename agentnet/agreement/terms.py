"""An agreement, and what it makes of each party's part."""

import hmac
import os
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal, TypeAlias

from agentnet.agreement.meaning import constraint_meaning, domain_meaning
from agentnet.protocols.agreed.commitments import canonical, digest
from agentnet.protocols.agreed.settlement import as_number
from agentnet.protocols.errors import InputError, suggest
from agentnet.protocols.model.arrays import arrays_in, checked_labels
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.reals import REAL_DECIMALS
from agentnet.protocols.parts import private_parts
from agentnet.protocols.role import Goal

VERSION = 1
NO_LOSER: Literal["no-loser"] = "no-loser"


@dataclass(frozen=True, eq=False, repr=False)
class Agreement:
    """What `load_agreement` gives. Two are equal if they mean the same."""

    name: str
    parties: tuple[str, ...]
    """The host, and then the others by name. They sit in this order in a job."""
    unit: str | None
    step: Fraction
    """Every payment is a whole number of these."""
    rules: Problem
    """The shared variables, who may name them, and the constraints. They join the host's part."""
    baseline: Mapping[str, Value] | None
    settle: Mapping[str, Fraction] | Literal["no-loser"] | None
    """Each party's share of the saving, which add up to 1."""
    approve: bool
    algorithms: tuple[str, ...]
    secure: bool
    computers: tuple[str, ...]
    """The only three that may compute on the shares. If it names none, the client chooses."""

    def __repr__(self) -> str:
        return f"<Agreement {self.name!r} of {', '.join(self.parties)}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Agreement) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    @property
    def host(self) -> str:
        return self.parties[0]

    @cached_property
    def meaning(self) -> dict[str, Any]:
        """The keys of its file, in the one form that all files with this meaning have."""
        rules, settle = self.rules, self.settle
        constraints = {canonical(each): each for each in map(constraint_meaning, rules.constraints)}
        return {
            "agreement": self.name,
            "parties": sorted(self.parties),
            "host": self.host,
            "unit": self.unit,
            "step": as_number(self.step),
            "variables": {name: domain_meaning(v.domain) for name, v in sorted(rules.variables.items())},
            "share": {name: sorted(to) for name, to in sorted(rules.shares[self.host].items()) if to},
            "constraints": [each for _, each in sorted(constraints.items())],
            "baseline": None if self.baseline is None else dict(sorted(self.baseline.items())),
            "settle": {p: str(share) for p, share in settle.items()}
            if isinstance(settle, Mapping)
            else settle,
            "approve": self.approve,
            "algorithms": sorted(self.algorithms),
            "secure": self.secure,
            **({"computers": list(self.computers)} if self.computers else {}),
        }

    @cached_property
    def digest(self) -> str:
        """Of its meaning."""
        return digest(self.meaning)

    @cached_property
    def key_digests(self) -> dict[str, bytes]:
        """They pass through the registry, which cannot test a guess at a key without the agreement's name."""
        name = self.name.encode()
        return {key: hmac.digest(name, canonical([key, v]), "sha256")[:16] for key, v in self.meaning.items()}

    def differences(self, key_digests: Mapping[str, bytes]) -> list[str]:
        """The keys in which another agreement differs. If its name does, no more can be told."""
        ours = self.key_digests
        keys = [key for key in {**ours, **key_digests} if ours.get(key) != key_digests.get(key)]
        return ["agreement"] if "agreement" in keys else keys

    def objection_to(self, goal: Goal) -> str | None:
        """Why no job under it can have this goal."""
        if goal.solutions is not None:
            return "an agreement settles one plan, so it cannot be combined with --solutions"
        if self.baseline is not None and (goal.fair or goal.previous):
            flag = "--fair" if goal.fair else "--from"
            return f"{flag} could give a plan that is dearer than the baseline; use --start, or `settle`"
        return None

    def joined(self, part: Problem) -> Problem:
        """The part as it takes part. Raises InputError if it does not fit the agreement."""
        party = part.agents[0]
        if party not in self.parties:
            hint = suggest(party, self.parties) or f"; its parties are {', '.join(self.parties)}"
            raise InputError(f"{party} is no party to the agreement{hint}")
        joined = self._checked_copy(part)
        if party == self.host:
            self._check_labels(part)
            return self._with_rules(joined)
        if party in joined.shares:  # to hold the agreement is to let the host check its rules
            share = joined.shares[party]
            for name in self._borrowed() & part.variables.keys():
                share[name] = tuple(dict.fromkeys([*share.get(name, ()), self.host]))
        return joined

    def applied_to(self, whole: Problem) -> Problem:
        """The problem of all parties, with the agreement's variables and rules."""
        for party in set(whole.agents) - set(self.parties):
            raise InputError(f"the problem has the party {party}, and the agreement has not")
        for party in set(self.parties[1:]) - set(whole.agents):
            raise InputError(f"the agreement has the party {party}, and the problem has not")
        applied = self._with_rules(self._checked_copy(whole))
        applied.agents = list(self.parties)
        for name in self._borrowed() & applied.variables.keys():
            owner = str(applied.variables[name].owner)
            if owner != self.host and owner in applied.shares:
                share = applied.shares[owner]
                share[name] = tuple(dict.fromkeys([*share.get(name, ()), self.host]))
        return applied

    def parts_of(self, whole: Problem) -> dict[str, Problem]:
        """What each party brings beside the agreement. A host that brings nothing has no part."""
        parts, rules = private_parts(self.applied_to(whole)), self.rules
        host = parts[self.host]
        host.constraints = [
            constraint for constraint in host.constraints if constraint not in rules.constraints
        ]
        for name in rules.variables:
            del host.variables[name]
            host.shares[self.host].pop(name, None)
        return {
            party: part
            for party, part in parts.items()
            if part.variables or part.constraints or part.costs or part.labels or party != self.host
        }

    def _borrowed(self) -> set[str]:
        """The parties' own variables that its constraints name."""
        return {name for c in self.rules.constraints for name in c.scope} - self.rules.variables.keys()

    def _check_labels(self, part: Problem) -> None:
        """The host's part is read without the agreement's arrays, so a list of labels was counted from 0."""
        stated = part.labels.get(self.host, {})
        for stem, cells in arrays_in(self.rules.variables).items() if stated else ():
            if stem in stated and stated[stem].axes:
                checked_labels(
                    stem, [axis.labels or None for axis in stated[stem].axes], cells, is_whole=True
                )

    def _checked_copy(self, problem: Problem) -> Problem:
        for party, unit in problem.units.items():
            if self.unit not in (None, unit):
                raise InputError(
                    f"the costs of {party} are in {unit}, and the agreement's unit is {self.unit}"
                )
        for name in self.rules.variables.keys() & problem.variables.keys():
            (_, ours, _), (_, theirs, owner) = self.rules.variables[name], problem.variables[name]
            if owner not in (None, self.host):
                raise InputError(f"the agreement declares {name}, so {owner} must not declare it too")
            if domain_meaning(ours) != domain_meaning(theirs):
                raise InputError(f"the agreement declares {name} with other values than {self.host} does")
        # Savings and payments are reckoned in costs, also where every party states a gain.
        return problem.derive(objective=problem.objective._replace(maximise=False))

    def _with_rules(self, problem: Problem) -> Problem:
        host, rules = self.host, self.rules
        own = [name for name, variable in problem.variables.items() if variable.owner == host]
        problem.shares.setdefault(host, dict.fromkeys(own, self.parties[1:])).update(rules.shares[host])
        problem.variables |= rules.variables
        scopes = {constraint.scope for constraint in rules.constraints}
        held = [constraint_meaning(c) for c in problem.constraints if c.scope in scopes and c.owner == host]
        problem.constraints += [c for c in rules.constraints if not held or constraint_meaning(c) not in held]
        if rules.has_reals:
            problem.use_decimals(REAL_DECIMALS)
        return problem


AgreementLike: TypeAlias = Agreement | str | os.PathLike[str] | Mapping[str, Any]
