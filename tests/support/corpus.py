"""The public problem files, which live outside the project."""

import json
from pathlib import Path

import pytest

from benchmarks.shared import SHARED

ROOT = Path(__file__).parents[2]
CORPUS, COSTS = SHARED / "corpus", SHARED / "costs"


def _entries(folder):
    return json.loads((folder / "expected.json").read_text()) if folder.is_dir() else []


EXPECTED = _entries(CORPUS)
OPTIMA = _entries(COSTS)

needs_corpus = pytest.mark.skipif(not EXPECTED, reason="no corpus folder; set AGENTNET_SHARED")
needs_costs = pytest.mark.skipif(not OPTIMA, reason="no folder of optimisation files; set AGENTNET_SHARED")
