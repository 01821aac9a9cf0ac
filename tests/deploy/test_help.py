import os
import subprocess
import sys

import pytest
import typer

from rotation_advisor.cli import app

# Typer imports pydantic itself, so that cannot be listed.
HEAVY = {"matplotlib", "numpy", "kafka", "prometheus_client", "jinja2"}


def commands(command, words=()):
    yield words, command
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, (*words, name))


COMMANDS = {" ".join(words): command for words, command in commands(typer.main.get_command(app))}


@pytest.mark.parametrize("words", COMMANDS)
def test_help_explains_every_parameter_and_imports_nothing_heavy(words):
    done = subprocess.run(
        [sys.executable, "-m", "rotation_advisor", *words.split(), "--help"],
        env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"},
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.rpartition("|")[2].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & HEAVY
    assert done.stdout.startswith("Usage: rotation-advisor")
    assert COMMANDS[words].help
    assert [each.name for each in COMMANDS[words].params if not (each.help or each.hidden)] == []
