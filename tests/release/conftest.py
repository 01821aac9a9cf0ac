import io
import os
import subprocess
import tarfile
from pathlib import Path

import pytest

RELEASE = "f8709a0"


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    """A folder in which `python -m rotation_advisor` runs release 0.1.0, taken from git."""
    archive = subprocess.run(
        ["git", "archive", RELEASE, "rotation_advisor"],
        cwd=Path(__file__).parents[2],
        capture_output=True,
    )
    if archive.returncode:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"the commit {RELEASE} is not in this checkout; fetch the whole history")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder
