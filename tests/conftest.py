"""The Apache Kafka that tests share, and the releases that they compare with."""

import io
import os
import subprocess
import tarfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from tools.kafka.broker import Broker, missing_tools

pytest.register_assert_rewrite("tests.service.kafka.harness")

SKIPPED = "NOT TESTED ON APACHE KAFKA"
RELEASES = {"0.1.0": "f8709a0", "0.2.0": "aac9e10"}


@pytest.fixture(scope="session")
def java():
    """Stands for being able to start a broker. In CI its absence is a failure."""
    if problem := missing_tools():
        if os.environ.get("CI"):
            pytest.fail(f"CI must run the tests on Apache Kafka, but {problem}", pytrace=False)
        pytest.skip(f"{SKIPPED}: {problem}")


@pytest.fixture(scope="session")
def broker(request):
    """The address of a broker: a throwaway one, or ROTATION_ADVISOR_TEST_BROKER."""
    if address := os.environ.get("ROTATION_ADVISOR_TEST_BROKER"):
        yield address
        return
    request.getfixturevalue("java")
    with Broker() as started:
        yield started.address


@pytest.fixture
def deploy(broker, tmp_path):
    """Builds a Deployment on the shared broker. Its workers' logs are shown if the test fails."""
    from tests.service.kafka.harness import Deployment

    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(Deployment(broker, tmp_path, **options))


@pytest.fixture(scope="session", params=RELEASES)
def release(request, tmp_path_factory):
    """For each release, a folder in which `python -m rotation_advisor` runs it."""
    return _checked_out(RELEASES[request.param], tmp_path_factory)


@pytest.fixture(scope="session")
def first_release(tmp_path_factory):
    """The same for release 0.1.0 alone."""
    return _checked_out(RELEASES["0.1.0"], tmp_path_factory)


def _checked_out(commit, tmp_path_factory):
    archive = subprocess.run(
        ["git", "archive", commit, "rotation_advisor"],
        cwd=Path(__file__).parents[1],
        capture_output=True,
    )
    if archive.returncode:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"the commit {commit} is not in this checkout; fetch the whole history")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"broker", "java"} & set(getattr(item, "fixturenames", ())):
            item.add_marker(pytest.mark.kafka)


def pytest_terminal_summary(terminalreporter):
    skipped = [
        report.longrepr[2].removeprefix("Skipped: ")
        for report in terminalreporter.stats.get("skipped", ())
        if SKIPPED in str(report.longrepr)
    ]
    if skipped:
        terminalreporter.section(f"{len(skipped)} tests {skipped[0]}", "!", red=True, bold=True)
