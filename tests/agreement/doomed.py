"""Runs the command, and has its process killed with SIGKILL at one call of a method.

python doomed.py MODULE:CLASS.METHOD before|after NUMBER python -m agentnet WORD...
"""

import os
import pkgutil
import signal
import sys
from itertools import count

from agentnet import cli

if __name__ == "__main__":
    target, when, number = sys.argv[1:4]
    holder, _, name = target.rpartition(".")
    kind, calls = pkgutil.resolve_name(f"agentnet.cluster.{holder}"), count(1)
    method = getattr(kind, name)

    def doomed(*arguments, **keywords):
        is_last = next(calls) == int(number)
        result = None if is_last and when == "before" else method(*arguments, **keywords)
        if is_last:
            os.kill(os.getpid(), signal.SIGKILL)
        return result

    setattr(kind, name, doomed)
    sys.argv = ["agentnet", *sys.argv[7:]]
    cli.main()
