import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest
import typer

from rotation_advisor.analysis.summary import Summary
from rotation_advisor.cli import app
from tests.cli.running import run

MANUAL = Path(__file__).parents[2] / "docs" / "commands.md"


def commands(group, path=()):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, (*path, name))
        else:
            yield " ".join((*path, name)), command


COMMANDS = dict(commands(typer.main.get_command(app)))


def test_version_is_that_of_the_package():
    assert run("--version") == (0, f"rotation-advisor {version('rotation-advisor')}\n", "")


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_and_each_of_its_options_has_help(name):
    code, out, _ = run(*name.split(), "--help")

    assert code == 0
    assert COMMANDS[name].help.split()[0] in out
    assert [each.name for each in COMMANDS[name].params if not (each.help or each.hidden)] == []


def test_help_waits_for_no_heavy_import():
    command = [sys.executable, "-X", "importtime", "-m", "rotation_advisor", "replay", "--help"]

    done = subprocess.run(command, capture_output=True, text=True)

    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert loaded & {"typer", "numpy", "jinja2", "matplotlib", "kafka"} == {"typer"}


@pytest.mark.parametrize("arguments", [["rotate"], ["replay"], ["schema", "settings"]])
def test_bad_usage_exits_with_2(arguments):
    code, out, err = run(*arguments)

    assert (code, out) == (2, "")
    assert "Usage" in err


def test_the_manual_names_every_command_option_and_json_field():
    schema = Summary.model_json_schema()
    fields = {name for part in (schema, *schema["$defs"].values()) for name in part["properties"]}
    options = {
        flag
        for name in ("replay", "explain", "status")
        for each in COMMANDS[name].params
        for flag in each.opts
        if flag.startswith("--")
    }
    text = MANUAL.read_text()

    assert "period_days" in fields
    assert [name for name in (*COMMANDS, *options, *fields) if f"`{name}" not in text] == []
