"""`agentnet check`."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from typer import Argument, Exit, Option

from agentnet.agreement.meaning import part_digest
from agentnet.agreement.reading import load_agreement
from agentnet.agreement.wording import in_words
from agentnet.cli.options import PROBLEM_FILE, Colors, Json
from agentnet.cluster.streams import printable
from agentnet.formats import load, load_part
from agentnet.formats.infix import expression_of
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.decimals import rounded
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.label import as_label
from agentnet.protocols.model.problem import Constraint, Problem
from agentnet.protocols.model.reals import Linear, Real
from agentnet.protocols.model.relations import AllDifferent, AllEqual, Automaton, Circuit, Formula, Table
from agentnet.protocols.model.schedules import Cumulative, NoOverlap

_KINDS = {
    Table: "table",
    Formula: "expression",
    AllDifferent: "all_different",
    AllEqual: "all_equal",
    Automaton: "automaton",
    Circuit: "circuit",
    Linear: "linear",
    NoOverlap: "no_overlap",
    Cumulative: "cumulative",
}
_WIDTH = 160
_SOLUTION = "The result of `solve --json`, a mapping of names to values, or an XCSP3 instantiation."


def command(
    problem: Annotated[str | None, Argument(metavar="PROBLEM", help=PROBLEM_FILE, show_default=False)] = None,
    solution: Annotated[str | None, Argument(metavar="SOLUTION", help=_SOLUTION, show_default=False)] = None,
    part: Annotated[
        bool, Option("--part", help="It is one agent's part, and SOLUTION its owner's result.")
    ] = False,
    agreement: Annotated[
        str | None,
        Option(
            metavar="FILE", help="An agreement. With --part, rehearse it alone: see the cost at its baseline."
        ),
    ] = None,
    colors: Colors = None,
    as_json: Json = False,
) -> None:
    """Describe a problem, or verify a solution: give its cost, or list what it breaks (exit code 1)."""
    if [problem, solution, agreement].count("-") > 1:
        raise InputError("only one of the files can be standard input")
    held = None if agreement is None else load_agreement(agreement)
    if held:
        from agentnet.cluster.agent.policy import checked_algorithms

        checked_algorithms(held.algorithms)
    if problem is None:
        if held is None:
            raise InputError("give a problem, a part with --part, or an agreement with --agreement")
        print(json.dumps(held.meaning) if as_json else "\n".join(map(printable, in_words(held))))
        return
    written = load_part(problem) if part else load(problem, colors=colors, given=held.rules if held else None)
    loaded = written if held is None else held.joined(written) if part else held.applied_to(written)
    if solution is None:
        facts = _facts(loaded) | ({"part_digest": part_digest(written)} if part else {})
        if loaded.has_reals and loaded.costs:
            _refuse_unbounded(loaded, problem, part)
        if held and part:
            from agentnet.agreement.rehearsal import rehearsal

            facts |= rehearsal(written, held)
        print(json.dumps(facts) if as_json else _description(facts))
        return
    from agentnet.formats.owner_result import load_owner_result
    from agentnet.formats.solution import load_solutions

    if part:
        loaded, solutions = load_owner_result(solution, loaded)
    else:
        solutions = load_solutions(solution, loaded)
    verdict = _verdict(loaded, solutions)
    if as_json:
        print(json.dumps(verdict))
    elif verdict["broken"]:
        print("not a solution:", *verdict["broken"], sep="\n  ")
    else:
        print("valid: every variable has one of its values, and every constraint holds")
        if "objective" in verdict:
            print(f"{'objective' if loaded.objective.maximise else 'cost'}: {rounded(verdict['objective'])}")
    raise Exit(0 if verdict["valid"] else 1)


def _refuse_unbounded(problem: Problem, file: str, part: bool) -> None:
    from agentnet.solvers.unbounded import unbounded_variable

    # Another part may limit whatever it may name.
    held = problem.shares.get(problem.agents[0], problem.variables) if part else ()
    if (name := unbounded_variable(problem, held)) is not None:
        aim = "gain has no upper" if problem.objective.maximise else "cost has no lower"
        raise InputError(f"{file}: the {aim} limit, as {name} can improve it without end; give it bounds")


def _verdict(problem: Problem, solutions: Sequence[Mapping[str, Value]]) -> dict[str, Any]:
    broken = [
        f"solution {number}: {fault}" if len(solutions) > 1 else fault
        for number, assignment in enumerate(solutions, 1)
        for fault in _faults(problem, assignment)
    ]
    verdict = {"valid": not broken, "broken": broken}
    if broken or not problem.costs:
        return verdict
    return {**verdict, "objective": problem.objective.reported(problem.cost(solutions[0]))}


def _facts(problem: Problem) -> dict[str, Any]:
    sizes = [len(domain) for _, domain, _ in problem.variables.values() if not isinstance(domain, Real)]
    reals = len(problem.variables) - len(sizes)
    scopes = [scope for scope, *_ in (*problem.constraints, *problem.costs)]
    named = {name: None for scope in scopes for name in scope}
    return {
        "variables": len(problem.variables),
        **({"real_variables": reals} if reals else {}),
        "values": sum(sizes),
        "smallest_domain": min(sizes, default=0),
        "largest_domain": max(sizes, default=0),
        "constraints": len(problem.constraints),
        "constraints_by_kind": dict(
            Counter(_KINDS[type(c.relation)] for c in problem.constraints).most_common()
        ),
        "largest_arity": max(map(len, scopes), default=0),
        "costs": len(problem.costs),
        "agents": problem.agents,
        "foreign_variables": [name for name in named if name not in problem.variables],
    }


def _description(facts: dict[str, Any]) -> str:
    sizes = " to ".join(f"{size:,}" for size in sorted({facts["smallest_domain"], facts["largest_domain"]}))
    kinds = ", ".join(f"{count:,} {kind}" for kind, count in facts["constraints_by_kind"].items())
    reals = facts.get("real_variables", 0)
    rows = {
        "variables": f"{facts['variables']:,}" + (f" ({reals:,} real)" if reals else ""),
        "values": "" if 0 < reals == facts["variables"] else f"{facts['values']:,} ({sizes} in a domain)",
        "constraints": f"{facts['constraints']:,}" + (f" ({kinds})" if kinds else ""),
        "costs": f"{facts['costs']:,}" if facts["costs"] else "",
        "largest arity": str(facts["largest_arity"]),
        "agents": ", ".join(facts["agents"]) or "none named",
        "other parts'": ", ".join(facts["foreign_variables"]),
        "version": facts.get("part_digest", "")[:16],
        "agreement": f"the part fits {facts['agreement']!r}" if "agreement" in facts else "",
        "baseline cost": _baseline(facts) if "baseline_cost" in facts else "",
    }
    return "\n".join(f"{title:<15}{_cut(text)}" for title, text in rows.items() if text)


def _baseline(facts: dict[str, Any]) -> str:
    named = ", ".join(f"{name} {rounded(amount, ',')}" for name, amount in facts["baseline_costs"].items())
    words = [
        rounded(facts["baseline_cost"], ","),
        facts["unit"],
        f"({named})" * (len(facts["baseline_costs"]) > 1),
    ]
    return " ".join(filter(None, words)) + ", the best that was found" * (not facts["baseline_proved"])


def _faults(problem: Problem, assignment: Mapping[str, Value]) -> list[str]:
    faults, fit = [], {}
    for name, variable in problem.variables.items():
        if name not in assignment:
            faults.append(f"{name} has no value")
        elif assignment[name] not in variable.domain:
            faults.append(f"{name} = {_value(assignment[name])} is not in its domain")
        else:
            fit[name] = variable
    judged = [c for c in problem.constraints if all(map(fit.__contains__, c.scope))]
    broken = problem.derive(variables=fit, constraints=judged).broken_by(assignment)
    return faults + [_broken(each, assignment) for each in broken if isinstance(each, Constraint)]


def _value(value: Value) -> str:
    return rounded(value) if isinstance(value, float) else repr(value)


def _broken(constraint: Constraint, assignment: Mapping[str, Value]) -> str:
    text, label = expression_of(constraint), constraint.label or _KINDS[type(constraint.relation)]
    # A label is the expression as it was typed, or else a name that says little without the expression.
    typed = all(name in label for name in constraint.scope) and not label.isidentifier()
    title = label if typed or not text else f"{label}: {text}"
    if given := as_label(constraint.label).name:
        title = f"{given}: {label if typed else text or _KINDS[type(constraint.relation)]}"
    values = ", ".join(f"{name} = {_value(assignment[name])}" for name in constraint.scope)
    return (
        _cut(title)
        + (f" ({constraint.owner})" if constraint.owner else "")
        + f" fails for {_cut(values) or 'any values'}"
    )


def _cut(text: str) -> str:
    return text if len(text) <= _WIDTH else text[: _WIDTH - 3] + "..."
