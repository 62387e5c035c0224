import re
import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).resolve().parents[2]
COMPOSE = ROOT / "deploy/docker/compose.yaml"
SERVICES = yaml.safe_load(COMPOSE.read_text())["services"]
DOCKERFILE = (ROOT / "deploy/docker/Dockerfile").read_text()


def instructions(name):
    return re.findall(rf"^{name} (.*)", DOCKERFILE, re.MULTILINE)


def test_the_image_does_not_run_as_root():
    assert int(instructions("USER")[-1].partition(":")[0]) > 0


def test_the_image_installs_the_checkout_with_extras_that_exist():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    copied = {source for line in instructions("COPY") for source in line.split()[:-1]}
    assert {"pyproject.toml", "daskcca", project["readme"], *project["license-files"]} <= copied
    assert [source for source in copied if not (ROOT / source).exists()] == []
    [extras] = re.findall(r'pip install .*"/opt/daskcca\[(.*)\]"', DOCKERFILE)
    assert set(extras.split(",")) <= set(project["optional-dependencies"])


def test_ports_are_published_on_loopback_only():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}


def test_credentials_come_from_the_shell():
    settings = [pair for each in SERVICES.values() for pair in each.get("environment", {}).items()]
    assert {value for name, value in settings if name.startswith("AWS_")} == {None}


def compose_command():
    for command in (["docker", "compose"], ["docker-compose"]):
        if shutil.which(command[0]):
            usage = subprocess.run([*command, "--help"], capture_output=True, text=True).stdout
            if "--project-name" in usage:
                return command
    pytest.skip("Compose is not installed")


def test_compose_accepts_the_file_and_mounts_one_key_in_each_service(site):
    env = {"DASKCCA_USER": "1000:1000", "DASKCCA_DATA": "/srv/d", "DASKCCA_CERTIFICATES": "/srv/c"}
    outcome = site.run(*compose_command(), "-f", COMPOSE, "--profile=client", "config", env=env)
    assert outcome.returncode == 0, outcome.stderr
    services = yaml.safe_load(outcome.stdout)["services"]
    mounted = {name: re.findall(r"/srv/c/(\w+)", str(each)) for name, each in services.items()}
    assert mounted == {"scheduler": ["scheduler"], "worker": ["worker"], "daskcca": ["client"]}


@pytest.mark.slow
def test_the_services_commands_fit_a_model(site, planted):
    scheduler, worker, client = (SERVICES[name] for name in ("scheduler", "worker", "daskcca"))
    outcome, tasks = site.run_containers(
        (scheduler["command"], {}),
        (worker["command"], worker["environment"]),
        (client["entrypoint"] + planted.fit, client["environment"]),
        host="scheduler",
        replacing={},
    )
    planted.assert_found(outcome)
    assert tasks > 0
