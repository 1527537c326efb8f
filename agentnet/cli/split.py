"""`agentnet split`."""

import re
from pathlib import Path
from typing import Annotated

from typer import Option

from agentnet.agreement.reading import load_agreement
from agentnet.cli.options import Colors, ProblemFile
from agentnet.formats import load
from agentnet.formats.included import can_keep_model
from agentnet.formats.output import save
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.partition import with_owners
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.parts import private_parts
from agentnet.protocols.wording import counted
from agentnet.system.files import write_whole

_LONGEST_NAME_BYTES = 200


def command(
    problem: ProblemFile,
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder for the parts.")],
    agents: Annotated[
        int | None,
        Option(min=1, metavar="N", help="The number of parts, for a problem that names no agents."),
    ] = None,
    agreement: Annotated[
        str | None, Option(metavar="FILE", help="An agreement whose variables the problem names.")
    ] = None,
    colors: Colors = None,
) -> None:
    """Write DIR/AGENT.yaml for each agent: its variables, who may name them, its constraints and costs.

    An agent's model is copied beside its part.
    """
    held = None if agreement is None else load_agreement(agreement)
    whole = load(problem, colors=colors, given=held.rules if held else None)
    parts = held.parts_of(whole) if held else private_parts(_owned(whole, agents))
    _check_file_names(list(parts))
    copies = {
        agent: output / _copy_name(part, agent)
        for agent, part in parts.items()
        if can_keep_model(part, agent)
    }
    contents = _model_contents(copies, parts)
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {output}: {error.strerror}") from None
    for agent, part in parts.items():
        if agent in contents:
            write_whole(copies[agent], contents[agent], private=True)
        save(
            part,
            output / f"{agent}.yaml",
            private=True,
            model=copies[agent].name if agent in copies else None,
        )
        print(output / f"{agent}.yaml")


def _copy_name(part: Problem, agent: str) -> str:
    """Two parties' models may have one name. The endings tell the format and the compression."""
    ending = re.search(r"(?i)(\.pb(?=\.txt))?\.\w+?(\.(gz|bz2|xz|lzma))?$", part.models[agent].path)
    return agent + (ending[0] if ending else "")


def _model_contents(copies: dict[str, Path], parts: dict[str, Problem]) -> dict[str, bytes]:
    """What to write to each copy that is not the model's own file. No model may be overwritten."""
    contents = {}
    for agent, copy in copies.items():
        models = parts[agent].models
        try:
            same = [party for party in models if copy.exists() and copy.samefile(models[party].path)]
            if not same:
                contents[agent] = Path(models[agent].path).read_bytes()
        except OSError as error:
            raise InputError(f"cannot copy {models[agent].path}: {error.strerror}") from None
        if same and agent not in same:
            raise InputError(f"{agent}'s model would replace {same[0]}'s, {copy}; choose another folder")
    return contents


def _owned(problem: Problem, agents: int | None) -> Problem:
    if problem.agents and agents not in (None, len(problem.agents)):
        raise InputError("this problem names its own agents; leave out --agents")
    if not problem.agents and agents is None:
        raise InputError("this problem names no agents: say how many parts to make, with --agents N")
    if not problem.agents and agents and agents > len(problem.variables):
        variables = counted(len(problem.variables), "variable")
        raise InputError(f"{variables} cannot be divided among {agents} agents")
    return with_owners(problem, agents or len(problem.agents))


def _check_file_names(agents: list[str]) -> None:
    folded: dict[str, str] = {}
    for agent in agents:
        unfit = set(agent) & set("/\\:") or not agent.isprintable() or agent.startswith(".")
        if unfit or len(agent.encode()) > _LONGEST_NAME_BYTES:
            raise InputError(f"the agent {agent!r} cannot give its name to a file; rename it")
        if (other := folded.setdefault(agent.casefold(), agent)) != agent:
            raise InputError(
                f"the agents {other!r} and {agent!r} would share a file on some systems; rename one"
            )
