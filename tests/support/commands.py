"""The `agentnet` command in this process, for tests that need no process of its own. It saves the imports."""

import contextlib
import io
import os
import sys
import warnings
from subprocess import CompletedProcess
from unittest.mock import patch

import pytest

from agentnet import cli
from agentnet.cluster.launcher import Launcher


def command(*words, given="", cwd="."):
    """`given` is the standard input. Not for commands that start nodes, which would fork the tests."""
    line = ["agentnet", *map(str, words)]
    stdin, out, err = (io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8") for text in (given, "", ""))
    with (
        patch.multiple(sys, argv=line, stdin=stdin, stdout=out, stderr=err),
        patch.dict(os.environ),
        patch.object(cli, "gc"),
        patch.object(Launcher, "may_fork", False),
        warnings.catch_warnings(),
        contextlib.chdir(cwd),
        pytest.raises(SystemExit) as ended,
    ):
        cli.main()
    printed = (stream.detach().getvalue().decode() for stream in (out, err))
    return CompletedProcess(line, ended.value.code or 0, *printed)
