from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from agentnet.wire.keys import make_keys


def command(
    folder: Annotated[Path, Argument(metavar="DIR", help="Holds the cluster's authority and its keys.")],
    names: Annotated[list[str], Argument(metavar="NAME...", help="A part's key must bear its agent's name.")],
    days: Annotated[
        int, Option(min=1, max=10000, metavar="N", help="How long the new keys are valid.")
    ] = 730,
) -> None:
    """Make a cluster authority and a key file for each name. Run again, it only adds names."""
    for path, is_new in make_keys(folder, names, days).items():
        print(f"wrote {path}" if is_new else f"kept {path}")
