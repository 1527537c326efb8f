"""What cannot be run here is validated: Kubernetes manifests, systemd units and the Compose specification."""

import re
import sys

import kubernetes_validate
import pytest
import yaml

from tests.deploy import tools
from tests.deploy.tools import docker
from tests.support.checkout import ROOT, run

pytestmark = tools.MARKS

MANIFESTS = [
    manifest
    for path in sorted(ROOT.glob("deploy/kubernetes/*"))
    for manifest in yaml.safe_load_all(path.read_text())
]
WITH_PODS = [manifest for manifest in MANIFESTS if "template" in manifest["spec"]]
UNITS = sorted(ROOT.glob("deploy/systemd/*"))


@pytest.mark.parametrize("version", ["1.31", kubernetes_validate.utils.latest_version()])
def test_manifests_fit_the_strict_schemas(version):
    assert sorted(manifest["kind"] for manifest in MANIFESTS) == [
        "Deployment",
        "Deployment",
        "Job",
        "PersistentVolumeClaim",
        "Service",
    ]
    for manifest in MANIFESTS:
        kubernetes_validate.validate(manifest, version, strict=True)
        with pytest.raises(kubernetes_validate.ValidationError):
            kubernetes_validate.validate(manifest | {"spec": {"misspelt": 1}}, version, strict=True)


def test_every_pod_has_limits_and_every_node_has_probes():
    for manifest in WITH_PODS:
        (container,) = manifest["spec"]["template"]["spec"]["containers"]
        assert container["resources"]["limits"].keys() == {"cpu", "memory"}
        if manifest["kind"] == "Deployment":
            served = container["args"][container["args"].index("--metrics") + 1]
            ports = {port.get("name"): port["containerPort"] for port in container["ports"]}
            for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
                assert served == f"0.0.0.0:{ports[container[probe]['httpGet']['port']]}"


def test_compose_files_fit_the_specification():
    files = ROOT / "docker-compose.yml", ROOT / "deploy/meetings.yml"
    run(sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", *files)


def test_units_pass_systemd_analyze(host_image):
    # It only warns of a misspelt setting, so it must also print nothing.
    verify = "systemd-analyze verify /units/agentnet-registry.service /units/agentnet-agent@7401.service 2>&1"
    mount = f"--volume={ROOT}/deploy/systemd:/units:ro"
    assert docker("run", "--rm", "--network=none", mount, host_image, "sh", "-c", verify) == ""


def test_agentnet_knows_the_options_that_manifests_and_units_give_it():
    pods = [manifest["spec"]["template"]["spec"] for manifest in WITH_PODS]
    lines = [container["args"] for pod in pods for container in pod["containers"]]
    lines += [re.search(r"ExecStart=\S+ (.*)", unit.read_text())[1].split() for unit in UNITS]
    for words in lines:
        run(sys.executable, "-m", "agentnet", *words, "--help")
