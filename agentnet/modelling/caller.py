"""The line of the user's program that is being run, and warnings that point at it."""

import inspect
import warnings
from typing import NamedTuple

_PASSED_THROUGH = ("agentnet.modelling.", "agentnet.protocols.", "numpy.", "pandas.")


class Caller(NamedTuple):
    """The nearest frame that is neither ours nor a library's, and how many frames up it is."""

    module: str
    file: str
    line: int
    depth: int


def caller() -> Caller:
    frame, depth = inspect.currentframe(), 0
    while frame is not None:
        if not (module := str(frame.f_globals.get("__name__"))).startswith(_PASSED_THROUGH):
            return Caller(module, frame.f_code.co_filename, frame.f_lineno, depth)
        frame, depth = frame.f_back, depth + 1
    return Caller("", "", 0, 1)


def warn(doubt: str) -> None:
    found = caller()
    if not found.module.startswith("agentnet."):  # a generated rule may be slack, and is nobody's slip
        warnings.warn(doubt, stacklevel=found.depth)
