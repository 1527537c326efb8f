"""Who knows what: the parts of a problem, and the outline that the registry may see."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from agentnet.protocols.errors import InputError
from agentnet.protocols.model.arrays import ArrayLabels, arrays_in
from agentnet.protocols.model.costs import Cost
from agentnet.protocols.model.partition import with_owners
from agentnet.protocols.model.problem import Constraint, Problem
from agentnet.protocols.model.validate import shown, unknown


class Outline(NamedTuple):
    """The shape of a problem, with no relation and no domain. Agents are numbered by seat."""

    agents: tuple[str, ...]
    # Variable -> seat, in the given order. With private parts, the shared variables alone.
    owners: dict[str, int]
    # (holder, variables) for each constraint; with no holder, the owners of its variables all hold it.
    # With private parts, one entry for each seat: every shared variable that it owns or names.
    scopes: tuple[tuple[int | None, tuple[str, ...]], ...]
    private: bool = False

    def shared(self) -> dict[str, tuple[int, ...]]:
        """The seats that know each variable, ascending, for the variables that several know."""
        known = {name: {seat} for name, seat in self.owners.items()}
        for holder, scope in self.scopes:
            holders = {self.owners[name] for name in scope} if holder is None else {holder}
            for name in scope:
                known[name] |= holders
        return {name: tuple(sorted(seats)) for name, seats in known.items() if len(seats) > 1}


def outline_of(problem: Problem) -> Outline:
    """The outline of a problem whose variables all have owners."""
    seats: Mapping[str | None, int] = {agent: seat for seat, agent in enumerate(problem.agents)}
    owners = {name: seats[variable.owner] for name, variable in problem.variables.items()}
    scopes = dict.fromkeys((seats.get(c.owner), c.scope) for c in problem.constraints if c.scope)
    scopes |= dict.fromkeys((seats[bearer(problem, c)], c.scope) for c in problem.costs if c.scope)
    return Outline(tuple(problem.agents), owners, tuple(scopes))


def bearer(problem: Problem, cost: Cost) -> str:
    """The one agent that counts a cost: its owner, or else its first variable's."""
    return cost.owner or str(problem.variables[cost.scope[0]].owner if cost.scope else problem.agents[0])


def with_holders(problem: Problem) -> Problem:
    """A copy in which one agent holds each constraint, and as few as can be hold those with no owner.

    Prices need each rule only once, and work best where one hub has all that tie the parties together.
    """
    owned = with_owners(problem, 1)
    holders = [
        [c.owner] if c.owner else [owned.variables[name].owner for name in c.scope] or owned.agents[:1]
        for c in owned.constraints
    ]
    ties = Counter(holder for each in holders if len(set(each)) > 1 for holder in dict.fromkeys(each))
    ranks = {holder: rank for rank, (holder, _) in enumerate(ties.most_common())}
    owned.constraints = [
        constraint
        if constraint.owner
        else constraint._replace(owner=min(each, key=lambda h: ranks.get(h, 0)))
        for constraint, each in zip(owned.constraints, holders, strict=True)
    ]
    return owned


def split(problem: Problem) -> list[Problem]:
    """For each agent: its variables, its constraints and costs, and the other variables that they name."""
    parts = {
        agent: problem.derive(variables={}, constraints=[], costs=[], shares={}, units={}, labels={})
        for agent in problem.agents
    }
    knowers = {name: {str(variable.owner)} for name, variable in problem.variables.items()}
    for holder, entry in _holdings(problem):
        if isinstance(entry, Cost):
            parts[holder].costs.append(entry._replace(owner=holder))
        else:
            parts[holder].constraints.append(entry)
        for name in entry.scope:
            if name in knowers:
                knowers[name].add(holder)
    for name, variable in problem.variables.items():
        for agent in knowers[name]:
            parts[agent].variables[name] = variable
    for agent, share in problem.shares.items():
        parts[agent].shares[agent] = dict(share)
    for agent, unit in problem.units.items():
        parts[agent].units[agent] = unit
    return list(parts.values())


def private_parts(problem: Problem) -> dict[str, Problem]:
    """For each agent, what it brings to a job: its own variables, its constraints and costs, and its share.

    An agent that states no share opens each variable to just the agents that name it. Constraints and costs
    may name variables that the problem does not declare: they belong to parties outside it.
    """
    for name, variable in problem.variables.items():
        if variable.owner is None:
            raise InputError(f"variable {name!r} has no owner, so it belongs in no part")
    for _, cause in trespasses(problem):
        raise InputError(cause)
    parts = dict(zip(problem.agents, split(problem), strict=True))
    needed: dict[str | None, dict[str, tuple[str, ...]]] = {agent: {} for agent in parts}
    for agent, part in parts.items():
        for name, _, owner in part.variables.values():
            if owner != agent:
                needed[owner][name] = (*needed[owner].get(name, ()), agent)
    return {
        agent: part.derive(
            variables={name: v for name, v in part.variables.items() if v.owner == agent},
            constraints=[constraint._replace(owner=agent) for constraint in part.constraints],
            agents=[agent],
            shares=part.shares or {agent: needed[agent]},
            labels=_labels_for(agent, problem, part),
        )
        for agent, part in parts.items()
    }


def _labels_for(agent: str, problem: Problem, part: Problem) -> dict[str | None, dict[str, ArrayLabels]]:
    """Those that it has stated, and of those with no owner, the ones for its own cells."""
    common = problem.labels.get(None, {})
    own = dict.fromkeys(name for name, v in part.variables.items() if v.owner == agent) if common else {}
    arrays = arrays_in(own)
    labels = {s: each.cut_to(arrays.get(s, ())) for s, each in common.items() if s in arrays or s in own}
    labels |= problem.labels.get(agent, {})
    return {agent: labels} if labels else {}


def private_part(problem: Problem, agent: str) -> Problem:
    """One of `private_parts`."""
    if agent not in problem.agents:
        raise unknown("party", agent, problem.agents)
    return private_parts(problem)[agent]


def check_whole(problem: Problem) -> None:
    """Raise InputError if the problem names a variable that it does not declare, or that is not shared."""
    for scope, *_ in (*problem.constraints, *problem.costs):
        for name in scope:
            if name not in problem.variables:
                raise InputError(f"no party here declares {name!r}; a part is solved with the other parts")
    for _, cause in trespasses(problem):
        raise InputError(cause)
    if clash := clash_of_units(problem.units):
        raise InputError(clash)


def clash_of_units(units: Mapping[str, str]) -> str | None:
    """Why these parties' costs cannot be added up."""
    parties = {unit: party for party, unit in reversed(list(units.items()))}
    if len(parties) < 2:
        return None
    stated = " and ".join(f"those of {party} in {unit}" for unit, party in sorted(parties.items()))
    return f"the costs cannot be added up, with {stated}; state them all in one unit"


def trespasses(problem: Problem) -> Iterator[tuple[Constraint | Cost, str]]:
    """Each constraint or cost whose holder names a variable that is not shared with it, and a message."""
    for holder, entry in _holdings(problem) if problem.shares else ():
        for name in entry.scope:
            owner = problem.variables[name].owner if name in problem.variables else None
            if owner in problem.shares and holder not in (owner, *problem.shares[owner].get(name, ())):
                cause = f"{holder} needs {name} for {shown(str(entry.label))}, but {owner} does not share it"
                yield entry, f"{cause}; list {holder} under {name} in {owner}'s `share`"


def _holdings(problem: Problem) -> Iterator[tuple[str, Constraint | Cost]]:
    """Each constraint and cost, with each agent that holds it. A variable with no owner brings no holder."""
    owners = {name: variable.owner for name, variable in problem.variables.items()}
    for constraint in problem.constraints:
        if constraint.owner or not constraint.scope:
            yield constraint.owner or problem.agents[0], constraint
        else:
            for holder in dict.fromkeys(filter(None, map(owners.get, constraint.scope))):
                yield holder, constraint
    for cost in problem.costs:
        if cost.owner or not cost.scope or owners.get(cost.scope[0]):
            yield bearer(problem, cost), cost
