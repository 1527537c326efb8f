"""An agent as the command runs it: it prints its results, and can be restarted."""

import json
import logging
import os
import socket
import subprocess
import sys
from typing import Any

from agentnet.cluster.agent.result_folder import Line
from agentnet.cluster.agent.service import Agent
from agentnet.cluster.streams import print_line

log = logging.getLogger(__name__)


class CommandAgent(Agent):
    """Its process is its own, or an aggregator's."""

    def __init__(self, logs_json: bool, **keywords: Any) -> None:
        super().__init__(**keywords)
        self._logs_json = logs_json

    async def start(self) -> None:
        await super().start()
        if address := self.web_address:  # not through the log, which may have handlers that pass it on
            line = json.dumps({"page": address}) if self._logs_json else f"The owner's page is at {address}"
            if sys.stderr:
                print(f"{line}\n", end="", file=sys.stderr, flush=True)

    async def is_answered_within(self, seconds: float) -> bool:
        """Whether the registry has taken it in, or turned it away."""
        await self._until(lambda: self._node.is_member, seconds)
        return self._node.is_member or self._node.stopped

    def _turned_away(self, reason: str) -> None:
        log.error("%s: %s", self.name, reason)
        super()._turned_away(reason)

    def _announce(self, line: Line) -> None:
        print_line(json.dumps(line))

    def _default_name(self) -> str:
        return self._owned_name(f"{socket.gethostname()}-{os.getpid()}")

    def _restart(self, seconds: float) -> None:
        same_command = [sys.executable, "-m", "agentnet", *sys.argv[1:], "--name", self.name]
        subprocess.Popen(["/bin/sh", "-c", 'sleep "$0" && exec "$@"', f"{seconds:f}", *same_command])
