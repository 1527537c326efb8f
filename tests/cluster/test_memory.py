"""Nodes that stay up give the system back what a job took."""

import ctypes
import re
import sys
from pathlib import Path

import pytest

import agentnet
from tests.support.nodes import wait_for


def megabytes(node, figure):
    status = Path(f"/proc/{node.popen.pid}/status").read_text()
    return int(re.search(rf"{figure}:\s+(\d+) kB", status)[1]) / 1024


@pytest.mark.skipif(
    sys.platform != "linux" or not hasattr(ctypes.CDLL(None), "malloc_trim"),
    reason="this C library cannot be asked to hand memory back",
)
def test_the_registry_and_an_agent_hand_back_what_a_job_left_in_cycles(nodes, free_problem, toys):
    before = {node: megabytes(node, "VmRSS") for node in (nodes.registry(), *nodes.agents("a"))}
    assert agentnet.solve(free_problem, "litterer", registry=nodes.address).solved
    assert all(megabytes(node, "VmHWM") > held + 90 for node, held in before.items())
    wait_for(lambda: all(megabytes(node, "VmRSS") < held + 30 for node, held in before.items()))
