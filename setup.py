"""The list of packages. It does without the link `agentnet/protocols`, which a clone on Windows lacks."""

from setuptools import find_packages, setup

setup(
    packages=[
        *find_packages(include=["agentnet*"], exclude=["agentnet.protocols*"]),
        *(f"agentnet.{name}" for name in find_packages(include=["protocols*"])),
    ],
    package_dir={"agentnet": "agentnet", "agentnet.protocols": "protocols"},
)
