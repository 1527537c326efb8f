"""The package as users install it, run far from the checkout. Nothing is downloaded."""

import json
import os
import sys
import sysconfig
import venv
import zipfile

import pytest

import agentnet
from tests.support import judge
from tests.support.checkout import ROOT, copy_of_checkout, run

pytestmark = pytest.mark.slow

EXAMPLE = ROOT / "examples/frequencies.yaml"

# Its agents are real processes: first those that `solve` starts, then one that joins a running registry.
SCRIPT = """
import subprocess, sys

import agentnet
import protocols

if __name__ == "__main__":
    problem, registry = agentnet.load(sys.argv[1]), sys.argv[2]
    print(protocols.OWNER, agentnet.solve(problem, agents=2).status)
    command = [sys.executable, "-m", "agentnet", "agent", "--registry", registry]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as agent:
        try:
            print(agentnet.solve(problem, registry=registry, agents=1).status)
        finally:
            agent.terminate()
"""


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    folder = copy_of_checkout(tmp_path_factory.mktemp("clone"))
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"]
    for words in ("init", "add --all", "commit --no-verify --message all"):
        run(*git, *words.split(), cwd=folder)
    return folder


@pytest.fixture(scope="module")
def sdist(clone):
    run(sys.executable, "-m", "build", "--sdist", "--no-isolation", cwd=clone)
    return next(clone.glob("dist/*.tar.gz"))


def pip(*words, python=sys.executable, **variables):
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir"]
    run(python, "-m", "pip", *words, *offline, env=os.environ | variables)


def install(source, folder, *flags, **variables):
    """Into a new environment that borrows this one's dependencies, but not its editable agentnet."""
    venv.create(folder, symlinks=True)
    site_packages = next(folder.glob("lib/python*/site-packages"))
    (site_packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    pip("install", "--ignore-installed", *flags, source, python=folder / "bin/python", **variables)


def check_that_it_works(folder, kernel):
    def command(*words):
        return run(folder / "bin/agentnet", *words, cwd=folder, env={"PATH": os.defpath})

    assert kernel in command("--version")
    problem = agentnet.load(EXAMPLE)
    solved = json.loads(command("solve", EXAMPLE, "--agents", "2", "--json"))
    assert solved["status"] == "sat"
    assert not problem.broken_by(solved["assignment"])
    filtered = json.loads(command("filter", EXAMPLE, "--agents", "2", "--json"))
    assert filtered["domains"] == judge.closure(problem, singleton=True)


def check_that_a_users_protocols_do_no_harm(folder, nodes):
    nodes.registry()
    for name in ("protocols.py", "protocols/__init__.py"):
        project = folder / f"project-{name.count('/')}"
        (project / name).parent.mkdir(parents=True)
        (project / name).write_text("OWNER = 'user'")
        (project / "script.py").write_text(SCRIPT)
        printed = run(
            folder / "bin/python", "script.py", EXAMPLE, nodes.address, cwd=project, env={"PATH": os.defpath}
        )
        assert printed.split() == ["user", "sat", "sat"]


def test_a_wheel_built_from_the_sdist(clone, sdist, tmp_path, nodes):
    pip("wheel", sdist, "--wheel-dir", tmp_path)
    wheel = next(tmp_path.glob("*.whl"))
    with zipfile.ZipFile(wheel) as archive:
        packed = set(archive.namelist())
    sources = run("git", "ls-files", "agentnet/*.*", "protocols", cwd=clone).splitlines()
    wanted = {
        f"agentnet/{name.removeprefix('agentnet/')}" for name in sources if not name.endswith((".c", ".h"))
    }
    assert wanted - packed == set()
    assert not any(name.startswith("protocols") for name in packed)
    install(wheel, tmp_path / "env")
    check_that_it_works(tmp_path / "env", "compiled kernel")
    check_that_a_users_protocols_do_no_harm(tmp_path / "env", nodes)


def test_a_git_url(clone, tmp_path, nodes):
    install(f"git+{clone.as_uri()}", tmp_path)
    check_that_it_works(tmp_path, "compiled kernel")
    check_that_a_users_protocols_do_no_harm(tmp_path, nodes)


def test_an_editable_install(clone, tmp_path, nodes):
    install(clone, tmp_path, "--editable")
    check_that_it_works(tmp_path, "compiled kernel")
    check_that_a_users_protocols_do_no_harm(tmp_path, nodes)


def test_with_no_compiler(sdist, tmp_path):
    install(sdist, tmp_path, CC=str(tmp_path / "no-such-compiler"))
    check_that_it_works(tmp_path, "Python kernel")
