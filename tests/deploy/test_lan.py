"""The LAN guide's commands, as written, on three containers that play hosts."""

import re

import pytest

from tests.deploy import tools
from tests.deploy.tools import LABEL, PREFIX, docker, eventually, example

pytestmark = tools.MARKS

HOSTS = {"host1": "alice", "host2": "bob", "host3": "carol"}


def on(host, line):
    return docker("exec", f"{PREFIX}-{host}", "sh", "-c", line, timeout=120)


@pytest.fixture
def lan(host_image, clone):
    network = docker("network", "create", "--internal", "--label", LABEL, f"{PREFIX}-lan").strip()
    containers = []
    try:
        for host in HOSTS:
            options = [f"--name={PREFIX}-{host}", f"--network={network}", f"--network-alias={host}"]
            options += ["--init", "--dns=127.0.0.1"]  # any other name stays unknown
            options += [f"--add-host={host}:127.0.1.1"]  # as on Debian, so alice joins over loopback
            containers += docker("run", "--detach", *options, host_image, "/usr/sbin/sshd", "-D").split()
        docker("cp", clone / "examples", f"{PREFIX}-host1:/root")
        for host in HOSTS:
            eventually(lambda host=host: on(host, f"ssh {host} echo up || true"))
        yield
    finally:
        for container in containers:
            docker("rm", "--force", container)
        docker("network", "rm", network)


def test_the_guide(lan):
    steps = re.findall(r"(?m)^(\w+)\$ (.*)", tools.section("On a LAN"))
    *_, queens, meeting, status, carols = [on(host, line) for host, line in steps]

    assert "eps on 3 agents" in queens
    assert not example("queens.yaml").broken_by(tools.printed_values(queens))
    private = {person: tools.announced_values(on(host, "cat agent.log")) for host, person in HOSTS.items()}
    assert private["carol"] == tools.announced_values(carols)
    tools.check_meeting(tools.printed_values(meeting), private)
    assert len(set(re.findall(r"(\S+):7401", status))) == 3
    assert "cannot reach" not in queens + meeting
