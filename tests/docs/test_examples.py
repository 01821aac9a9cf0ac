"""The commands in the README and the manual work, and print what the pages show."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.cli.running import run
from tests.service.kafka.harness import eventually
from tools import check_wheel, tutorial_sample
from tools.manual import ROOT, Example, environment_with, examples

PROGRAMS = Path(sys.executable).parent
ENVIRONMENT = environment_with(PROGRAMS)


@pytest.fixture
def checkout(tmp_path):
    for name in ("sample_events", "mk"):
        shutil.copytree(ROOT / name, tmp_path / name)
    shutil.copy(ROOT / "Makefile", tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    ("page", "folder", "count"),
    [
        ("README.md", "", 2),
        # CI runs this one from the wheel.
        pytest.param("docs/tutorial.md", "sample_events/tutorial", 10, marks=pytest.mark.slow),
        ("docs/data.md", "", 3),
        ("docs/groups.md", "", 1),
        ("docs/levers.md", "", 1),
    ],
)
def test_a_page_shows_what_its_commands_print(page, folder, count, checkout):
    found = list(examples(page))

    assert len(found) == count
    for example in found:
        example.check(checkout / folder, ENVIRONMENT)


@pytest.mark.parametrize("example", [Example("false", ""), Example("echo a b", "b ... a")])
def test_a_failure_or_other_output_is_noticed(example, tmp_path):
    with pytest.raises(AssertionError, match=example.command):
        example.check(tmp_path, ENVIRONMENT)


@pytest.mark.slow
def test_the_demonstration_writes_its_report(checkout):
    Example(f"make demo ADVISOR={PROGRAMS}/rotation-advisor", "Rotate sooner").check(
        checkout, ENVIRONMENT
    )

    assert "<svg" in (checkout / "out/report.html").read_text()


@pytest.mark.slow
def test_the_demonstration_installs_the_product_alone(tmp_path):
    subprocess.run(["git", "clone", "--quiet", ROOT, tmp_path], check=True)

    Example("make demo", "Rotate sooner").check(tmp_path, ENVIRONMENT)

    installed = {path.name for path in (tmp_path / ".venv-demo/bin").iterdir()}
    assert installed & {"rotation-advisor", "pytest", "ruff", "mypy"} == {"rotation-advisor"}
    assert not (tmp_path / ".venv").exists()


@pytest.mark.slow
def test_an_install_from_the_git_url_completes_the_tutorial(tmp_path):
    check_wheel.check(tmp_path, f"git+{ROOT.as_uri()}")

    assert "<svg" in (tmp_path / "tutorial/report.html").read_text()


def test_the_readmes_commands_for_kafka_start_a_service(deploy, checkout):
    kafka = deploy().settings.kafka
    block = (ROOT / "README.md").read_text().split("### A Kafka topic")[1].split("```")[1]
    *first, service = block.splitlines()[1:]
    given = {
        "bootstrap_servers": kafka.bootstrap_servers[0],
        "input_topics": kafka.input_topics[0],
        **kafka.model_dump(include={"group_id", "output_topic", "dead_letter_topic", "partitions"}),
    }
    environment = ENVIRONMENT | {"ROTATION_ADVISOR_METRICS__PORT": "0"}
    environment |= {f"ROTATION_ADVISOR_KAFKA__{k.upper()}": str(v) for k, v in given.items()}

    for command in first:
        Example(command, "").check(checkout, environment)
    start = ["bash", "-c", f"exec {service}"]
    with (
        (checkout / "log").open("w") as log,
        subprocess.Popen(start, cwd=checkout, env=environment, stderr=log) as worker,
    ):
        try:
            eventually(lambda: '"advising"' in (checkout / "log").read_text())
        finally:
            worker.terminate()

    assert (len(first), worker.returncode) == (2, 0)


def test_the_tutorials_files_are_what_its_script_writes(tmp_path):
    tutorial_sample.write_files(tmp_path)

    assert (tmp_path / "mfa.csv").read_text() == (tutorial_sample.FOLDER / "mfa.csv").read_text()

    def events(folder):
        files = folder / "accounts.csv", folder / "okta.jsonl.gz"
        printed = run("normalize", *files, "--incidents", folder / "tickets.xlsx").out
        return [json.loads(line) for line in printed.splitlines()]

    for part in ("", "later"):
        assert events(tmp_path / part) == events(tutorial_sample.FOLDER / part) != []
