"""`run --follow` across restarts."""

import io
import json
import sqlite3
from contextlib import closing

import pytest
from structlog.testing import capture_logs

from rotation_advisor import AdvisorError
from rotation_advisor.metrics import Monitor
from rotation_advisor.service.follow import Follower
from tests.builders import at, event, settings
from tests.cli.running import write_log

EVENTS = [event("rotation", 0, f"u{n}") for n in range(20)] + [event("compromise", 99, "u0")]


def start(log, day, out, state_file=None):
    config = settings({"follow": {"state_file": state_file}})
    return closing(Follower(config, log, Monitor(), out, lambda: at(day).timestamp()))


def run_until_idle(log, day, state_file=None):
    out = io.BytesIO()
    with start(log, day, out, state_file) as follower:
        while follower.turn():
            pass
    return [json.loads(line) for line in out.getvalue().splitlines()]


@pytest.fixture
def log(tmp_path):
    return write_log(tmp_path / "log.jsonl", EVENTS)


def test_a_restart_sends_only_what_has_changed_meanwhile(log, state_folder):
    first = run_until_idle(log, 100)
    write_log(log, [*EVENTS, event("rotation", 100, "u1")])

    second = run_until_idle(log, 100.001)

    assert len(first) == 20
    assert [(each["subject"], each["reason"]) for each in second] == [("u1", "rotated")]
    assert run_until_idle(log, 100.002) == []
    assert [path.stat().st_mode & 0o777 for path in state_folder.iterdir()] == [0o600]


def test_advice_that_could_not_be_written_is_sent_after_the_restart(log):
    (out := io.BytesIO()).close()
    with start(log, 100, out) as follower, pytest.raises(ValueError, match="closed file"):
        list(iter(follower.turn, False))

    assert len(run_until_idle(log, 100)) == 20


def test_a_name_that_has_left_the_logs_leaves_the_state_file(log, tmp_path):
    run_until_idle(log, 100, state := tmp_path / "state")
    assert b'"u17"' in state.read_bytes()

    run_until_idle(write_log(log, EVENTS[:3]), 100, state)

    assert b'"u17"' not in state.read_bytes()


def test_a_second_follower_of_one_log_warns_and_shares_nothing(log):
    run_until_idle(log, 100)

    with start(log, 100, io.BytesIO()), capture_logs() as logs:
        assert len(run_until_idle(log, 100)) == 20

    assert any("another process" in entry.get("reason", "") for entry in logs)


def test_a_chosen_file_that_cannot_be_used_is_an_error_and_is_left_alone(log, tmp_path):
    with closing(sqlite3.connect(later := tmp_path / "later")) as database:
        database.execute("PRAGMA user_version = 3")

    for path, cause in ((log, "not a database"), (later, "later release")):
        before = path.read_bytes()
        with pytest.raises(AdvisorError, match=cause):
            run_until_idle(log, 100, path)
        assert path.read_bytes() == before
