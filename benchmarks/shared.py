"""Public instances and their checkers, which live outside the project: in ../shared or AGENTNET_SHARED."""

import json
import os
import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from benchmarks.targets import UnavailableError

SHARED = Path(os.environ.get("AGENTNET_SHARED") or Path(__file__).parents[2] / "shared").absolute()


def file_in(folder: str, pattern: str) -> Path:
    if not (path := min((SHARED / folder).glob(pattern), default=None)):
        raise UnavailableError(
            f"there is no {SHARED / folder / pattern}; set AGENTNET_SHARED to the folder that holds {folder}/"
        )
    return path


def expected_in(folder: str) -> Any:
    """The known answers to a folder's instances."""
    return json.loads(file_in(folder, "expected.json").read_text())


def module_in(folder: str, name: str) -> ModuleType:
    if (home := str(file_in(folder, f"{name}.py").parent)) not in sys.path:
        sys.path.append(home)
    return import_module(name)
