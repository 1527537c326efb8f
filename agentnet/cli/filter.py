"""`agentnet filter`."""

import warnings
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from agentnet import formats
from agentnet.api import FilterCall
from agentnet.cli import options as o
from agentnet.cli.flags import with_flags
from agentnet.cli.jobs import ProgressLine, finish, job_options
from agentnet.client.pipeline import Pipeline
from agentnet.options import OUTPUT
from agentnet.system.files import check_writable


@with_flags(FilterCall, from_environment=["key"])
def command(
    file: o.ProblemFile,
    output: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Write the reduced problem: .yaml, .json or .xml (XCSP3).",
            rich_help_panel=OUTPUT,
        ),
    ] = None,
    colors: o.Colors = None,
    as_json: o.JobJson = False,
    **keywords: Any,
) -> None:
    """Remove values that can be in no solution, by arc consistency or singleton arc consistency."""
    if output:
        check_writable(output)
    with ProgressLine() as line:
        options, problem = job_options(keywords, line), formats.load(file, colors=colors)
        result = Pipeline.filter(problem, options).run()
    if output and result.domains is not None:
        from agentnet.formats.output import save  # it loads YAML, which most runs have no use for

        variables = dict(problem.variables)
        for name, left in result.domains.items():
            if len(left) < len(variables[name].domain):
                variables[name] = variables[name]._replace(domain=tuple(left))
        save(problem.derive(variables=variables), output, warnings=False)
    elif output:
        warnings.warn(f"{output} was not written, as the result is {result.status}", stacklevel=1)
    finish(result, problem, as_json)
