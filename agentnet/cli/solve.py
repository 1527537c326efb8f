"""`agentnet solve`."""

from typing import Annotated, Any

from typer import Argument, Exit, Option

from agentnet import formats
from agentnet.cli import options as o
from agentnet.cli.flags import with_flags
from agentnet.cli.jobs import ProgressLine, finish, job_options
from agentnet.cli.printing import solution_line
from agentnet.client.pipeline import Pipeline
from agentnet.options import OUTPUT, Options
from agentnet.protocols.errors import InputError


@with_flags(Options, from_environment=["key"])
def command(
    file: Annotated[str | None, Argument(metavar="PROBLEM", help=o.PROBLEM_FILE)] = None,
    colors: o.Colors = None,
    as_json: o.JobJson = False,
    instantiation: Annotated[
        bool,
        Option(
            "--instantiation",
            help="Print a solution as an XCSP3 instantiation element.",
            rich_help_panel=OUTPUT,
        ),
    ] = False,
    **keywords: Any,
) -> None:
    """Find a solution, or the best one, or prove that there is none.

    AGENTNET_REGISTRY stands in for --registry.
    """
    if instantiation and (as_json or keywords["parts"] or keywords["detach"]):
        raise InputError("--instantiation cannot be combined with --json, --parts or --detach")
    with ProgressLine() as line:
        streams = keywords["solutions"] is not None and not (as_json or instantiation)
        if streams:
            keywords["on_solution"] = lambda values: line.print(solution_line(values))
        rules = None
        if keywords["agreement"] is not None:
            from agentnet.agreement.reading import load_agreement  # it loads YAML

            keywords["agreement"] = load_agreement(keywords["agreement"])
            rules = keywords["agreement"].rules
        options = job_options(keywords, line)
        problem = None if file is None else formats.load(file, colors=colors, given=rules)
        result = Pipeline.search(problem, options).run()
    if instantiation and problem and result.assignment is not None:
        for assignment in result.solutions or [result.assignment]:
            print(formats.instantiation(problem, assignment))
        raise Exit
    finish(result, problem, as_json, streamed=streams)
