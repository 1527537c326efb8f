"""How the keeper has its agents scheduled."""

import os
import subprocess
import sys

import pytest

_SCRIPT = """
import os
from agentnet.cluster import launcher
os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
for agents in launcher.usable_cores(), launcher.usable_cores() + 1:
    launcher._avoid_preemption(agents)
    print(os.sched_getscheduler(0))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has the policy")
def test_agents_are_batched_only_if_they_outnumber_the_cores():
    done = subprocess.run([sys.executable, "-c", _SCRIPT], capture_output=True, text=True, check=True)
    assert list(map(int, done.stdout.split())) == [os.SCHED_OTHER, os.SCHED_BATCH]
