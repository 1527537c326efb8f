"""What `registry` and `agent` share: the log, the key and the listening socket."""

import json
import logging
import socket
from datetime import UTC, datetime
from pathlib import Path

from agentnet.cluster.process import raise_file_limit
from agentnet.wire.address import Address
from agentnet.wire.tcp import bind
from agentnet.wire.tls import Credentials, load_credentials


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        return json.dumps(
            {"time": time, "level": record.levelname.lower(), "message": super().format(record)}
        )


def set_up(
    listen: Address, key: Path | None, insecure: bool, logs: str
) -> tuple[socket.socket, Credentials | None]:
    handler = logging.StreamHandler()
    plain = logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S")
    handler.setFormatter(_JsonLines() if logs == "json" else plain)
    logging.basicConfig(level=logging.INFO, handlers=[handler])
    raise_file_limit()
    credentials = load_credentials(key) if key else None
    return bind(listen, protected=bool(key) or insecure), credentials
