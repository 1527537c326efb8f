"""The commands and code in the docs run as written, and their links lead somewhere."""

import contextlib
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.corpus import ROOT
from tests.support.nodes import EXAMPLES, environment

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.M | re.S)
# Setting up is what CI itself does, and `make test-deploy` runs the commands that need several hosts.
SET_UP = re.compile(r"^(make|docker|source|pip install (\.|'\.|git\+)(?!/))", re.M)
RUNNABLE = [
    page for page in PAGES if page.name != "deploy.md" and re.search("```(sh|python)", page.read_text())
]


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_the_page_runs_as_written(page, tmp_path):
    (tmp_path / "examples").symlink_to(EXAMPLES)
    settings = environment()
    settings["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), settings["PATH"]])
    settings["PYTHONPATH"] += f"{os.pathsep}{tmp_path / 'site'}"
    settings |= {"PIP_TARGET": str(tmp_path / "site"), "PIP_NO_INDEX": "1", "PIP_NO_BUILD_ISOLATION": "0"}
    for language, code in BLOCK.findall(page.read_text()):
        if named := re.match(r"# file: (\S+)", code):
            (tmp_path / named[1]).parent.mkdir(exist_ok=True)
            (tmp_path / named[1]).write_text(code)
        elif language == "python" or (language == "sh" and not SET_UP.search(code)):
            command = [sys.executable, "-c", code] if language == "python" else ["bash", "-ec", code]
            with (tmp_path / "output").open("w") as output:
                block = subprocess.Popen(
                    command, cwd=tmp_path, env=settings, stdout=output, stderr=output, start_new_session=True
                )
            try:
                assert block.wait(150) == 0, f"{code}\n{(tmp_path / 'output').read_text()}"
            finally:
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(block.pid, signal.SIGKILL)


def test_links_lead_to_files():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", BLOCK.sub("", page.read_text())):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
