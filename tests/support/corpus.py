"""The public problem files, which live outside the project."""

import json
import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
CORPUS = Path(os.environ.get("AGENTNET_CORPUS", ROOT.parent / "shared" / "corpus"))
EXPECTED = json.loads((CORPUS / "expected.json").read_text()) if CORPUS.is_dir() else []

needs_corpus = pytest.mark.skipif(not EXPECTED, reason="no corpus folder; set AGENTNET_CORPUS")
