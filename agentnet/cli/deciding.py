"""What `approve` and `reject` share."""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from agentnet.cli.printing import approval_lines
from agentnet.result import Result

Job = Annotated[str, Argument(metavar="JOB", help="The id of the job that proposed the plan.")]
Key = Annotated[
    Path, Option(metavar="FILE", envvar="AGENTNET_KEY", help="The key that bears the party's name.")
]
Results = Annotated[
    Path,
    Option(metavar="DIR", envvar="AGENTNET_RESULTS", help="The folder in which its agent keeps results."),
]


def show(decide: Callable[[], Result], as_json: bool) -> None:
    try:
        result = decide()
    except ConnectionError as error:
        print(f"error: {error}", file=sys.stderr)
        raise Exit(1) from None
    print(json.dumps(result.to_dict()) if as_json else "\n".join(approval_lines(result, None)))
