"""Base images and a fresh clone, made once. Everything made from them bears a label, and goes at the end."""

import hashlib
import shlex
import sys
from pathlib import Path

import pytest

from tests.deploy.tools import LABEL, PREFIX, commands, docker
from tests.support.checkout import ROOT, copy_of_checkout, run


@pytest.fixture(scope="session")
def bases():
    """The Dockerfile's build arguments, naming stand-ins for the official images."""
    script = Path(__file__).with_name("stand-ins.sh")
    cache = ROOT / "build/stand-ins" / hashlib.sha256(script.read_bytes()).hexdigest()[:12]
    if not (cache / "full.tar").exists():
        run("sh", script, cache, timeout=1500)
    try:
        for name in ("full", "runtime"):
            docker("import", "--change", f"LABEL {LABEL}", cache / f"{name}.tar", f"{PREFIX}-{name}")
        yield {"BUILD_IMAGE": f"{PREFIX}-full", "RUNTIME_IMAGE": f"{PREFIX}-runtime"}
    finally:
        if containers := docker("ps", "--all", "--quiet", "--filter", f"label={LABEL}").split():
            docker("rm", "--force", "--volumes", *containers)
        docker("network", "prune", "--force", "--filter", f"label={LABEL}")
        docker("image", "prune", "--force", "--all", "--filter", f"label={LABEL}")


@pytest.fixture(scope="session")
def clone(tmp_path_factory):
    folder = copy_of_checkout(tmp_path_factory.mktemp("clone"))
    _, gather_wheels = commands("The image")
    run(sys.executable, "-m", *shlex.split(gather_wheels), cwd=folder)
    return folder


@pytest.fixture(scope="session")
def image(bases, clone):
    arguments = [f"--build-arg={name}={base}" for name, base in bases.items()]
    docker("build", "--network=none", "-f", "deploy/Dockerfile", "-t", PREFIX, *arguments, ".", cwd=clone)
    return PREFIX


@pytest.fixture(scope="session")
def host_image(bases, image):
    """A whole host: ssh, systemd, and agentnet in /opt."""
    recipe = f"""
        FROM {bases["BUILD_IMAGE"]}
        COPY --from={image} /opt/agentnet /opt/agentnet
        RUN ln -s /opt/agentnet/bin/agentnet /usr/local/bin && mkdir -p /run/sshd /root/.ssh \
            && cd /root/.ssh && ssh-keygen -q -N '' -t ed25519 -f id_ed25519 \
            && cp id_ed25519.pub authorized_keys && echo 'StrictHostKeyChecking accept-new' > config
        WORKDIR /root
    """
    docker("build", "--network=none", "-t", f"{PREFIX}-host", "-", input=recipe)
    return f"{PREFIX}-host"
