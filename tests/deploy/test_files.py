"""Lint the deployment files, and hold them to the product and to each other."""

import configparser
import re
import shlex
import sys
import tomllib
from pathlib import Path

import pytest
import typer
import yaml

from rotation_advisor.cli import app
from rotation_advisor.settings import load_settings
from tests.deploy.tools import DEPLOY, ROOT, check

COMPOSE = DEPLOY / "compose.yaml"
MANIFESTS = DEPLOY / "kubernetes/advisor.yaml"
UNIT = DEPLOY / "systemd/rotation-advisor.service"


@pytest.fixture(scope="module")
def services():
    return yaml.safe_load(COMPOSE.read_text())["services"]


@pytest.fixture(scope="module")
def workers():
    [found] = [m for m in yaml.safe_load_all(MANIFESTS.read_text()) if m["kind"] == "StatefulSet"]
    return found


def assert_parses(words):
    """Fail if the command line names a command or an option that the product does not have."""
    command = typer.main.get_command(app).commands[words[0]]
    known = {flag for parameter in command.params for flag in parameter.opts}
    assert {word for word in words if word.startswith("--")} <= known


def test_the_dockerfile_passes_hadolint_and_ends_as_a_numbered_user():
    assert check("hadolint", DEPLOY / "Dockerfile") == ""
    last_stage = (DEPLOY / "Dockerfile").read_text().rpartition("\nFROM ")[2]
    assert re.findall(r"^USER (.*)", last_stage, re.MULTILINE) == ["10001:10001"]


def test_the_build_context_has_what_the_package_is_built_from():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    kept = re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    assert {project["readme"], "pyproject.toml", "rotation_advisor/"} <= set(kept)
    assert all((ROOT / name).exists() for name in kept)


def test_compose_fits_its_schema():
    check("check-jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE)


def test_compose_publishes_ports_on_loopback_only_and_mounts_files_that_exist(services):
    ports = [port for service in services.values() for port in service.get("ports", ())]
    assert len(ports) == 3
    assert all(port.startswith("127.0.0.1:") for port in ports)
    mounts = [mount for service in services.values() for mount in service.get("volumes", ())]
    assert mounts
    assert all((DEPLOY / mount.split(":")[0]).exists() for mount in mounts)


def test_compose_gives_each_scraped_worker_usable_settings_and_its_own_id(services):
    [job] = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())["scrape_configs"]
    ids = set()
    for target in job["static_configs"][0]["targets"]:
        host, port = target.split(":")
        environment = services[host]["environment"]
        settings = load_settings(ROOT / "sample_events/advisor.toml", environ=environment)
        assert settings.metrics.port == int(port)
        [server] = settings.kafka.bootstrap_servers
        assert f"//{server}" in services["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]
        assert_parses(services[host]["command"])
        ids.add(settings.kafka.instance_id or services[host]["hostname"])
    assert len(ids) == 2


def test_the_manifests_fit_the_kubernetes_schemas():
    assert check("kubernetes-validate", "--strict", MANIFESTS).count(" passed ") == 3


def test_each_pod_is_probed_limited_and_named_for_good(workers):
    [container] = workers["spec"]["template"]["spec"]["containers"]
    [variable] = container["env"]
    assert variable["valueFrom"] == {"fieldRef": {"fieldPath": "metadata.name"}}
    environment = {variable["name"]: "rotation-advisor-0"}
    settings = load_settings(DEPLOY / "kubernetes/advisor.toml", environ=environment)
    assert settings.kafka.instance_id == "rotation-advisor-0"
    assert container["ports"][0]["containerPort"] == settings.metrics.port
    assert container["livenessProbe"]["httpGet"]["path"] == "/healthz"
    assert container["readinessProbe"]["httpGet"]["path"] == "/readyz"
    assert set(container["resources"]["limits"]) == {"cpu", "memory"}
    assert_parses(container["args"])


def test_the_kustomization_names_what_the_manifests_use(workers):
    kustomization = yaml.safe_load((DEPLOY / "kubernetes/kustomization.yaml").read_text())
    [settings], [image] = kustomization["configMapGenerator"], kustomization["images"]
    pod = workers["spec"]["template"]["spec"]
    assert pod["volumes"][0]["configMap"]["name"] == settings["name"]
    assert pod["containers"][0]["image"].split(":")[0] == image["name"]
    files = [*kustomization["resources"], *settings["files"]]
    assert all((DEPLOY / "kubernetes" / name).is_file() for name in files)


@pytest.mark.skipif(sys.platform != "linux", reason="systemd is for Linux")
def test_the_unit_passes_systemd_analyze(tmp_path):
    # The check wants the program to exist, so this installation stands in for /opt.
    here = UNIT.read_text().replace("/opt/rotation-advisor/bin", str(Path(sys.executable).parent))
    (unit := tmp_path / UNIT.name).write_text(here)
    # An unknown directive is only a warning, so nothing may be said about the unit.
    assert UNIT.name not in check("systemd-analyze", "verify", unit)
    parser = configparser.ConfigParser()
    parser.read(UNIT)
    assert_parses(shlex.split(parser["Service"]["ExecStart"])[1:])


def test_the_workflow_fits_githubs_schema_and_calls_the_ci_script():
    workflow = ROOT / ".github/workflows/ci.yml"

    check("check-jsonschema", "--builtin-schema", "vendor.github-workflows", workflow)

    last_step = yaml.safe_load(workflow.read_text())["jobs"]["ci"]["steps"][-1]
    assert last_step["run"].split()[0] == ".ci/run"


def test_the_images_carry_the_packages_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    files = [*DEPLOY.glob("kubernetes/*.yaml"), DEPLOY / "Dockerfile", ROOT / "docs/deployment.md"]

    tags = re.findall(r"(?:advisor:|newTag: )(\d[\d.]+)", "".join(f.read_text() for f in files))

    assert set(tags) == {version}
