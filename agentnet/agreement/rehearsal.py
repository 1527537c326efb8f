"""A party's trial of an agreement, alone: whether its part fits, and what it pays if there is no deal."""

import warnings
from collections.abc import Mapping
from typing import Any, cast

from agentnet import solvers
from agentnet.agreement.account import costs_by_name
from agentnet.agreement.baseline import values_for
from agentnet.agreement.meaning import part_digest
from agentnet.agreement.terms import Agreement
from agentnet.protocols.agreed import baseline
from agentnet.protocols.completion import Completion
from agentnet.protocols.errors import InputError, suggest
from agentnet.protocols.model.costs import Cost
from agentnet.protocols.model.problem import Constraint, Problem, Variable
from agentnet.protocols.model.reals import Real
from agentnet.protocols.model.relations import Formula
from agentnet.protocols.model.validate import check_entry, shown
from agentnet.protocols.planned import Asker, with_planned_cost
from agentnet.protocols.role import Goal, Outbox, Seat, as_roles_take_it, refutation


class _NoOutbox:
    """Alone, there is nobody to tell."""

    def __getattr__(self, name: str) -> Any:
        return lambda *_: None


def rehearsal(own: Problem, agreement: Agreement, ask_planner: Asker | None = None) -> dict[str, Any]:
    """The facts that `check --agreement` prints. Raises InputError for what a job would refuse."""
    party, joined = own.agents[0], agreement.joined(own)
    if own.costs and agreement.unit and party not in own.units:
        warnings.warn(
            f"the part states no unit; if its costs are in {agreement.unit}, say so with `unit`", stacklevel=3
        )
    facts: dict[str, Any] = {"agreement": agreement.name, "owner": party, "unit": agreement.unit}
    facts["part_digest"] = part_digest(own)
    part = _completed(with_planned_cost(joined) if ask_planner else joined, agreement)
    if agreement.baseline is None:
        return facts
    offered = [name for name, others in joined.shares.get(party, {}).items() if others]
    shared = [*offered, *(name for name, variable in part.variables.items() if variable.owner != party)]
    values = values_for(part, shared, agreement.baseline)
    completion = _search(part, values, ask_planner)
    if completion is None or (plan := completion.best.solution) is None:
        is_undecided = completion and not (completion.best.failure or ask_planner)
        raise InputError(f"{party} {'found' if is_undecided else 'has'} no plan at the baseline")
    cost = part.objective.reported(part.cost(plan))
    return facts | {
        "baseline_cost": cost,
        "baseline_proved": completion.is_proved,
        "baseline_costs": costs_by_name(part, plan),
    }


def _completed(part: Problem, agreement: Agreement) -> Problem:
    """With the variables of other parts. Of those that the agreement does not declare, it has one value."""
    party, rules, values = part.agents[0], agreement.rules, agreement.baseline
    whole = part.derive(agents=[party, "(others)"])
    entries: list[Constraint | Cost] = [*part.constraints, *part.costs]
    for entry in entries:
        foreign = [name for name in entry.scope if name not in part.variables]
        for name in (name for name in foreign if name not in whole.variables):
            if name in rules.variables and party not in rules.shares[agreement.host].get(name, ()):
                raise InputError(f"the part names {name}, which the agreement does not share with {party}")
            if name in rules.variables:
                whole.variables[name] = rules.variables[name]._replace(owner="(others)")
            elif values is not None and name in values:
                value = values[name]
                domain = Real(value, value) if isinstance(value, float) else (value,)
                whole.variables[name] = Variable(name, domain, "(others)")
            elif values is not None:
                hint = suggest(name, [*rules.variables, *values])
                raise InputError(f"the part names {name}, for which the baseline has no value{hint}")
            elif hint := suggest(name, rules.variables):
                warnings.warn(
                    f"{name} is not in the agreement, so another part must share it{hint}", stacklevel=4
                )
        # A table may well hold values of another part's variable besides the baseline's.
        is_known = isinstance(entry[1], Formula) or all(name in rules.variables for name in foreign)
        if foreign and is_known and all(name in whole.variables for name in foreign):
            try:
                check_entry(entry, whole.variables)
            except InputError as error:
                raise InputError(f"{shown(str(entry.label))} does not suit the agreement: {error}") from None
    return whole


def _search(part: Problem, values: Mapping[str, Any], ask_planner: Asker | None) -> Completion | None:
    if refutation(part) is not None:
        return None
    goal = Goal(costs=True, reals=part.has_reals)
    alone = Seat(
        *(0, part, {}, None),
        goal=goal,
        find_optimiser=solvers.find_optimiser,
        find_linear_solver=solvers.find_linear_solver,
        ask_planner=ask_planner,
    )
    completion = Completion(as_roles_take_it(alone), values, {})
    for _ in completion.search(baseline.EFFORT, cast(Outbox, _NoOutbox())):
        pass
    return completion
