"""`agentnet check`."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from typer import Argument, Exit, Option

from agentnet.cli.options import Colors, Json, ProblemFile
from agentnet.formats import load, load_part
from agentnet.formats.infix import expression_of
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.label import as_label
from agentnet.protocols.model.problem import Constraint, Problem
from agentnet.protocols.model.relations import AllDifferent, AllEqual, Automaton, Circuit, Formula, Table

_KINDS = {
    Table: "table",
    Formula: "expression",
    AllDifferent: "all_different",
    AllEqual: "all_equal",
    Automaton: "automaton",
    Circuit: "circuit",
}
_WIDTH = 160
_SOLUTION = "The result of `solve --json`, a mapping of names to values, or an XCSP3 instantiation."


def command(
    problem: ProblemFile,
    solution: Annotated[str | None, Argument(metavar="SOLUTION", help=_SOLUTION, show_default=False)] = None,
    part: Annotated[bool, Option("--part", help="Describe one agent's part.")] = False,
    colors: Colors = None,
    as_json: Json = False,
) -> None:
    """Describe a problem, or verify a solution: give its cost, or list what it breaks (exit code 1)."""
    if solution is None:
        facts = _facts(load_part(problem) if part else load(problem, colors=colors))
        print(json.dumps(facts) if as_json else _description(facts))
        return
    if part:
        raise InputError("a solution is verified against the whole problem; leave out --part")
    if problem == solution == "-":
        raise InputError("only one of the two files can be standard input")
    from agentnet.formats.solution import load_solutions

    loaded = load(problem, colors=colors)
    verdict = _verdict(loaded, load_solutions(solution, loaded))
    if as_json:
        print(json.dumps(verdict))
    elif verdict["broken"]:
        print("not a solution:", *verdict["broken"], sep="\n  ")
    else:
        print("valid: every variable has one of its values, and every constraint holds")
        if "objective" in verdict:
            print(f"{'objective' if loaded.objective.maximise else 'cost'}: {verdict['objective']}")
    raise Exit(0 if verdict["valid"] else 1)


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
    sizes = [len(variable.domain) for variable in problem.variables.values()]
    named = {name: None for scope, *_ in (*problem.constraints, *problem.costs) for name in scope}
    return {
        "variables": len(sizes),
        "values": sum(sizes),
        "smallest_domain": min(sizes, default=0),
        "largest_domain": max(sizes, default=0),
        "constraints": len(problem.constraints),
        "constraints_by_kind": dict(
            Counter(_KINDS[type(c.relation)] for c in problem.constraints).most_common()
        ),
        "largest_arity": max((len(c.scope) for c in problem.constraints), default=0),
        "costs": len(problem.costs),
        "agents": problem.agents,
        "foreign_variables": [name for name in named if name not in problem.variables],
    }


def _description(facts: dict[str, Any]) -> str:
    sizes = " to ".join(f"{size:,}" for size in sorted({facts["smallest_domain"], facts["largest_domain"]}))
    kinds = ", ".join(f"{count:,} {kind}" for kind, count in facts["constraints_by_kind"].items())
    rows = {
        "variables": f"{facts['variables']:,}",
        "values": f"{facts['values']:,} ({sizes} in a domain)",
        "constraints": f"{facts['constraints']:,}" + (f" ({kinds})" if kinds else ""),
        "costs": f"{facts['costs']:,}" if facts["costs"] else "",
        "largest arity": str(facts["largest_arity"]),
        "agents": ", ".join(facts["agents"]) or "none named",
        "other parts'": ", ".join(facts["foreign_variables"]),
    }
    return "\n".join(f"{title:<15}{_cut(text)}" for title, text in rows.items() if text)


def _faults(problem: Problem, assignment: Mapping[str, Value]) -> list[str]:
    faults, fit = [], set()
    for name, variable in problem.variables.items():
        if name not in assignment:
            faults.append(f"{name} has no value")
        elif assignment[name] not in variable.domain:
            faults.append(f"{name} = {assignment[name]!r} is not in its domain")
        else:
            fit.add(name)
    broken = (c for c in problem.constraints if fit.issuperset(c.scope) and not c.holds(assignment))
    return faults + [_broken(constraint, assignment) for constraint in broken]


def _broken(constraint: Constraint, assignment: Mapping[str, Value]) -> str:
    text, label = expression_of(constraint), constraint.label or _KINDS[type(constraint.relation)]
    # A label is the expression as it was typed, or else a name that says little without the expression.
    typed = all(name in label for name in constraint.scope) and not label.isidentifier()
    title = label if typed or not text else f"{label}: {text}"
    if given := as_label(constraint.label).name:
        title = f"{given}: {label if typed else text or _KINDS[type(constraint.relation)]}"
    values = ", ".join(f"{name} = {assignment[name]!r}" for name in constraint.scope)
    return (
        _cut(title)
        + (f" ({constraint.owner})" if constraint.owner else "")
        + f" fails for {_cut(values) or 'any values'}"
    )


def _cut(text: str) -> str:
    return text if len(text) <= _WIDTH else text[: _WIDTH - 3] + "..."
