"""`agentnet filter`."""

import warnings
from pathlib import Path
from typing import Annotated

from typer import Option

from agentnet import formats
from agentnet.cli import options as o
from agentnet.cli.jobs import ProgressLine, finish, job_options
from agentnet.client.pipeline import Pipeline
from agentnet.client.question import Question
from agentnet.options import DEFAULT_FILTER, WAIT_SECONDS
from agentnet.system.files import check_writable


def command(
    file: o.ProblemFile,
    algorithm: Annotated[
        str,
        Option(
            metavar="NAME",
            help="disac4 (arc consistency), dissac-lazy or dissac-eager (singleton AC).",
            rich_help_panel=o.HOW,
        ),
    ] = DEFAULT_FILTER,
    output: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Write the reduced problem: .yaml, .json or .xml (XCSP3).",
            rich_help_panel=o.OUTPUT,
        ),
    ] = None,
    params: o.Params = None,
    colors: o.Colors = None,
    timeout: o.Timeout = None,
    seed: o.JobSeed = 0,
    as_json: o.JobJson = False,
    agents: o.Agents = None,
    simulate: o.Simulate = False,
    synchronous: o.Synchronous = False,
    registry: o.JobRegistry = None,
    key: o.JobKey = None,
    wait: o.Wait = WAIT_SECONDS,
    faults: o.Faults = None,
    silence: o.Silence = None,
    trace: o.Trace = None,
) -> None:
    """Remove values that can be in no solution, by arc consistency or singleton arc consistency."""
    given = dict(locals())
    if output:
        check_writable(output)
    with ProgressLine() as line:
        options, problem = job_options(given, line), formats.load(file, colors=colors)
        result = Pipeline(Question.to_filter(problem, options), options).run()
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
