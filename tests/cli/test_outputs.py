import errno
import os
import subprocess
import sys

import pytest

from rotation_advisor.report import advice_file
from tests.builders import rotations
from tests.cli.running import run, write_log


@pytest.fixture
def log(tmp_path):
    return write_log(tmp_path / "log.jsonl", rotations(0, 30))


@pytest.mark.parametrize("option", ["--out", "--report"])
@pytest.mark.parametrize("link", [None, os.symlink, os.link])
def test_an_input_is_never_overwritten_under_any_name(log, option, link):
    before, name = log.read_bytes(), log.with_name("other.jsonl") if link else log
    if link:
        link(log, name)

    code, _, err = run("replay", log, option, name)

    assert (code, log.read_bytes()) == (2, before)
    assert "is an input" in err


def test_the_file_behind_standard_input_is_an_input(log):
    with log.open() as stdin:
        command = [sys.executable, "-m", "rotation_advisor", "replay", "-", "--out", log]
        done = subprocess.run(command, stdin=stdin, capture_output=True, text=True)

    assert done.returncode == 2
    assert "is an input" in done.stderr


def test_the_settings_and_the_alias_file_are_inputs(log, tmp_path):
    config, aliases = tmp_path / "advisor.toml", tmp_path / "aliases.csv"
    config.write_text('[input]\nalias_file = "aliases.csv"\n')
    aliases.write_text("a,b\n")

    assert "is an input" in run("replay", log, "-c", config, "--report", config).err
    assert "is an input" in run("replay", log, "-c", config, "--out", aliases).err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["log.jsonl", "--out", "advice.xlsx"], "must end in .jsonl or .csv"),
        (["log.jsonl", "--out", "missing/advice.csv"], "folder that does not exist"),
        (["log.jsonl", "--report", "."], "not a regular file"),
        (["log.jsonl", "--out", "a.csv", "--report", "./a.csv"], "also given to --out"),
        ([".", "--out", "advice.jsonl"], "would be read as a log"),
    ],
)
def test_an_unusable_output_is_refused_before_any_work(log, monkeypatch, arguments, cause):
    monkeypatch.chdir(log.parent)

    code, out, err = run("replay", *arguments)

    assert (code, out, list(log.parent.iterdir())) == (2, "", [log])
    assert cause in err


def test_a_full_disk_leaves_both_old_files_and_no_draft(log, tmp_path, monkeypatch):
    def fail_midway(advice, file):
        file.write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setitem(advice_file.WRITERS, ".csv", fail_midway)
    out, report = tmp_path / "advice.csv", tmp_path / "report.html"
    out.write_text("old")
    report.write_text("old")

    code, _, err = run("replay", log, "--out", out, "--report", report)

    assert (code, err) == (1, f"error: cannot write {out}: No space left on device\n")
    assert out.read_text() == report.read_text() == "old"
    assert {*tmp_path.iterdir()} == {log, out, report}


def test_a_replaced_file_stays_private_and_a_link_stays_a_link(log, tmp_path):
    target, link = tmp_path / "target.jsonl", tmp_path / "link.jsonl"
    target.touch(0o600)
    link.symlink_to(target)

    run("replay", log, "--out", link)

    assert link.is_symlink()
    assert target.stat().st_mode & 0o777 == 0o600
    assert '"subject":"ana"' in target.read_text()


def test_estimate_never_overwrites_the_attribute_file(tmp_path):
    attributes, settings = tmp_path / "people.csv", tmp_path / "advisor.toml"
    attributes.write_text("subject,mfa\nana,true\n")
    settings.write_text('[input]\nattribute_file = "people.csv"\n')
    (report := tmp_path / "report.html").symlink_to(attributes)
    counts = ("--credentials", 50, "--compromises", 1, "--years", 1)

    code, _, err = run("estimate", *counts, "--config", settings, "--report", report)

    assert (code, attributes.read_text()) == (2, "subject,mfa\nana,true\n")
    assert "is an input" in err


@pytest.mark.parametrize(("option", "message"), [("--config", "is an input"), ("--step", "--step")])
def test_a_refused_simulation_leaves_the_file_of_events_alone(tmp_path, option, message):
    (file := tmp_path / "advisor.toml").write_text("# Mine.\n")

    code, _, err = run("simulate", "fleet", option, file, "--events", file)

    assert (code, file.read_text()) == (2, "# Mine.\n")
    assert message in err
