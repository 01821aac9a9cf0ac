import gzip
import io
import json
from collections import Counter
from datetime import UTC, datetime, timedelta

import pytest
from structlog.testing import capture_logs

from rotation_advisor import Advisor
from rotation_advisor.metrics import Monitor
from rotation_advisor.service.follow import Follower
from rotation_advisor.settings import Settings
from tests.metrics.fleet import event, events

START = datetime(2026, 3, 1, tzinfo=UTC)
SETTINGS = Settings.model_validate(
    {"pools": {"default": {"periods": ["30d", "90d"]}}, "limits": {"record_bytes": 2048}}
)


def ago(days):
    return START - timedelta(days=days)


def lines(*records):
    return b"".join(json.dumps(record).encode() + b"\n" for record in records)


class Service:
    """A `Follower` on a clock that the test moves."""

    def __init__(self, path):
        self.path, self.now, self.out = path, START, io.BytesIO()
        self.monitor = Monitor()
        self.follower = Follower(
            SETTINGS, path, self.monitor, self.out, lambda: self.now.timestamp()
        )

    def write(self, data):
        with self.path.open("ab") as log:
            log.write(data)

    def advice(self):
        """Work until idle, and return the new advice."""
        start = self.out.tell()
        while self.follower.turn():
            pass
        return [json.loads(line) for line in self.out.getvalue()[start:].splitlines()]

    def actions(self):
        return [(a["subject"], a["action"], a["reason"]) for a in self.advice()]

    def metric(self, name, **labels):
        return self.monitor.registry.get_sample_value(f"rotation_advisor_{name}", labels)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "events.jsonl"


@pytest.fixture
def start(path):
    started = []

    def build():
        started.append(Service(path))
        return started[-1]

    yield build
    for service in started:
        service.follower.close()


def test_gives_the_advice_and_the_figures_of_the_python_api(path, start):
    path.write_bytes(lines(*events(START)))
    advisor, service = Advisor(SETTINGS), start()
    expected = {advice.id for advice in advisor.process(events(START), START)}
    assert {advice["id"] for advice in service.advice()} == expected
    assert len(expected) == 202
    regret = advisor.summary().pools["default"].estimated_regret
    assert service.metric("estimated_regret", pool="default") == regret
    assert service.metric("recommendations_total", action="rotate_now") == 3
    assert service.metric("events_total", outcome="accepted") == 614


def test_holds_advice_through_a_long_history_and_then_sends_it_once(path, start):
    users = [f"user{number}" for number in range(6000)]
    for kind, days in (("rotation", 200), ("compromise", 150), ("rotation", 5)):
        with path.open("ab") as log:
            log.write(lines(*(event(kind, user, ago(days)) for user in users)))
    service = start()
    assert service.follower.turn()
    assert service.monitor.why_not_ready() == "reading history"
    assert service.metric("file_lag_bytes") > 0
    assert service.metric("credentials", pool="default") is None

    actions = service.actions()
    assert Counter(subject for subject, _, _ in actions) == Counter(users)
    assert {action for _, action, _ in actions} == {"schedule"}
    assert service.monitor.why_not_ready() is None


def test_says_rotate_now_once_when_a_credential_falls_due_with_no_event(path, start):
    path.write_bytes(lines(event("rotation", "ana", ago(89))))
    service = start()
    assert service.actions() == [("ana", "schedule", "rotated")]
    service.now += timedelta(hours=23)
    assert service.actions() == []
    service.now += timedelta(hours=1)
    assert service.actions() == [("ana", "rotate_now", "due")]
    service.now += timedelta(days=1)
    assert service.actions() == []
    assert service.metric("overdue_credentials", pool="default") == 1


def test_is_not_ready_until_the_file_exists(start):
    service = start()
    assert service.actions() == []
    assert service.monitor.why_not_ready() == "waiting for the file: No such file or directory"
    service.write(lines(event("rotation", "ana", ago(1))))
    assert service.actions() == [("ana", "schedule", "rotated")]
    assert service.monitor.why_not_ready() is None


def test_a_restart_takes_in_the_rotated_copies(path, start):
    path.with_name("events.jsonl.2.gz").write_bytes(
        gzip.compress(lines(event("rotation", "ana", ago(50))))
    )
    path.with_name("events.jsonl.1").write_bytes(lines(event("compromise", "ana", ago(9))))
    path.write_bytes(lines(event("rotation", "ana", ago(2))))
    service = start()
    assert service.actions() == [("ana", "schedule", "rotated")]
    assert service.metric("rounds", pool="default", state="closed_compromised") == 1


def test_bad_lines_are_logged_by_number_and_harm_no_neighbour(path, start):
    future = event("rotation", "bo", START + timedelta(days=400))
    good = event("rotation", "ana", ago(1))
    path.write_bytes(b'{"secret": hunter2\n' + b"x" * 5000 + b"\n" + lines(future, good))
    service = start()
    with capture_logs() as logs:
        assert service.actions() == [("ana", "schedule", "rotated")]
    reasons = {entry["line"]: entry["reason"] for entry in logs if entry["event"] == "rejected"}
    assert set(reasons) == {1, 2, 3}
    assert "limits.record_bytes" in reasons[2]
    assert "future" in reasons[3]
    assert "hunter2" not in str(logs)
    assert service.metric("events_total", outcome="rejected") == 3


def test_a_flood_of_bad_lines_is_counted_in_full_and_logged_in_part(path, start):
    path.write_bytes(b"{bad\n" * 500)
    service = start()
    with capture_logs() as logs:
        service.advice()
        service.now += timedelta(minutes=1)
        service.write(b"{bad\n")
        service.advice()
    assert sum(entry["event"] == "rejected" for entry in logs) == 101
    assert service.metric("events_total", outcome="rejected") == 501


def test_logs_the_period_and_each_warning_once(path, start):
    path.write_bytes(lines(event("rotation", "ana", ago(1))))
    service = start()
    with capture_logs() as logs:
        for _ in range(3):
            service.advice()
            service.now += timedelta(minutes=2)
    assert [entry["event"] for entry in logs if "pool" in entry] == ["period", "no_compromises"]


def test_records_that_no_source_knows_are_counted_by_shape_and_logged_once(start):
    service = start()
    unknown = [{"door": "hunter2", "badge": n} for n in range(30)]

    with capture_logs() as logs:
        for _ in range(2):
            service.write(lines(*unknown, {"badge": 1, "door": 2}, {"Records": []}))
            service.advice()
            service.now += timedelta(minutes=2)

    (warning,) = (each for each in logs if each["event"] == "records are not recognised")
    assert "the fields badge, door;" in warning["advice"]
    assert "hunter2" not in repr(logs)
    here = {"input": "events.jsonl"}
    assert service.metric("unrecognised_records_total", shape=warning["shape"], **here) == 62
    outcomes = ("event", "irrelevant", "unrecognised")
    assert [service.metric("input_records_total", outcome=o, **here) for o in outcomes] == [
        0,
        2,
        62,
    ]


def test_an_input_of_only_irrelevant_records_is_logged_with_the_reason(start):
    service = start()
    service.write(lines(*[{"eventSource": "s3.amazonaws.com", "eventName": "GetObject"}] * 20))

    with capture_logs() as logs:
        service.advice()

    (warning,) = (each for each in logs if each["event"] == "no event so far today")
    assert "cloudtrail: another event name" in warning["advice"]


def test_a_sender_cannot_make_series_without_bound(start):
    service = start()
    service.write(lines(*({f"field{n}": 1} for n in range(500))))

    service.advice()

    (family,) = (f for f in service.monitor.collect() if "unrecognised" in f.name)
    assert (len(family.samples), sum(each.value for each in family.samples)) == (100, 500)
