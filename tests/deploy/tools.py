"""Outside programs that check what is in deploy/."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def find(program):
    """Return a program's path. A missing one fails in CI, and is a loud skip elsewhere."""
    search = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    if path := shutil.which(program, path=search):
        return path
    if os.environ.get("CI"):
        pytest.fail(f"{program} is not installed, and CI must not skip its checks")
    pytest.skip(f"NOT CHECKED: {program} is not installed")


def check(program, *arguments, stdin=None):
    """Run a program, require success, and return all that it printed."""
    done = subprocess.run(
        [find(program), *map(str, arguments)],
        input=stdin,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr
