"""A scanner's finding holds the secret itself, which must go no further."""

import base64
import gzip
import json

import pytest

from rotation_advisor.pools import Pools
from rotation_advisor.service.kafka.admin.publish import to_messages
from rotation_advisor.service.kafka.stages.route import RouteStage, dead_letter
from rotation_advisor.service.kafka.state import codec
from rotation_advisor.service.kafka.state.checkpoint import Checkpoint
from rotation_advisor.service.kafka.state.routed import decode
from rotation_advisor.service.kafka.types import Partition
from rotation_advisor.settings import Settings
from rotation_advisor.units import YEAR
from tests.cli.running import run, write_log
from tests.formats import records as r
from tests.formats.forms import CARRIERS, as_csv, as_text
from tests.formats.records import LEAKED
from tests.service.kafka.records import Fetched, fetched

SOURCE = Partition("input", 0)
LOGIN = {"Git": {"repository": f"https://bot:{LEAKED}@git.example/x", "timestamp": r.TIME}}
SOUND = [
    r.trufflehog(),
    r.trufflehog_aws(),
    r.trufflehog(Raw="another", SourceMetadata={"Data": LOGIN}),
    r.gitleaks(),
    r.github_alert(),
]
FAULTY = [
    r.trufflehog(SourceMetadata=LEAKED),
    r.trufflehog(DetectorName=LEAKED),
    r.trufflehog(DetectorName=None),
    r.gitleaks(Date=LEAKED),
    r.gitleaks(File=f"keys/{LEAKED}.txt"),
    r.github_alert(created_at=None),
    r.github_alert(number={"secret": LEAKED}),
]


def damaged(record):
    """Yield a record cut short at every fifth place from either end, and in odd encodings."""
    data = json.dumps(record).encode()
    for at in range(1, len(data), 5):
        yield from (data[:at], data[at:])
    yield from (data[:-3].decode().encode("utf-16"), gzip.compress(data)[:-4])
    yield base64.b64encode(data)


def test_no_event_or_dead_letter_on_kafka_holds_it():
    carried = [carry(record) for record in SOUND + FAULTY for carry in CARRIERS.values()]
    messages = [each if isinstance(each, bytes) else as_text(each).encode() for each in carried]
    messages += [each for record in SOUND for each in damaged(record)]
    stage = RouteStage(Pools(Settings()), 1)

    records = [Fetched(offset, None, message) for offset, message in enumerate(messages)]
    counts = stage.route(SOURCE, records, Checkpoint(0, "id"), 60 * YEAR)

    sent = stage.take()
    letters = [json.loads(each.value) for each in sent if each.topic.endswith("rejected")]
    quoted = [base64.b64decode(each["value_base64"]) for each in letters if not each["withheld"]]
    (routed,) = fetched(each for each in sent if each.topic.endswith("routed"))
    events = decode(codec.Assembler("routed").feed(routed)[1], "routed")[SOURCE].events
    assert len(events) == counts.events >= len(SOUND) * len(CARRIERS)
    assert len(letters) > 500
    assert LEAKED not in repr((letters, quoted, events, counts))
    assert all(each["withheld"] for each in letters[-3:])


def test_a_dead_letter_still_quotes_an_ordinary_record():
    value = json.dumps(r.okta(published=None)).encode()

    letter = json.loads(dead_letter(Settings().kafka, SOURCE, 0, "why", value).value)

    assert (base64.b64decode(letter["value_base64"]), letter["withheld"]) == (value, False)


def test_no_output_message_or_report_of_a_command_holds_it(tmp_path):
    cut = [json.dumps(record)[:-9] for record in SOUND]
    files = [write_log(tmp_path / "scan.jsonl", [*SOUND, *FAULTY, *cut]), tmp_path / "scan.csv"]
    files[1].write_text(as_csv([r.gitleaks(), r.gitleaks(Date="soon")]))
    advice, report = tmp_path / "advice.csv", tmp_path / "report.html"

    results = [
        run("normalize", *files, "--explain"),
        run("replay", *files, "--out", advice, "--report", report),
        run("explain", "app/.env", *files),
    ]

    assert [result.code for result in results] == [0, 0, 0]
    assert "app/.env" in advice.read_text()
    assert LEAKED not in repr(results) + advice.read_text() + report.read_text()


@pytest.mark.parametrize(
    "record", [*SOUND, json.dumps(r.gitleaks())[:-9], *FAULTY[:2], *FAULTY[3:]]
)
def test_publish_sends_a_findings_events_and_not_the_finding(record):
    ((_, _, message),) = to_messages([("scan", 1, as_text(record).encode())], Settings())

    assert LEAKED not in repr(message)
    assert record not in SOUND or r.one(message) == r.one(record)


def test_publish_leaves_other_records_as_they_are():
    firewall = b'{"ruleId": 7, "action": "block"}'

    assert list(to_messages([("log", 1, firewall)], Settings())) == [("log", 1, firewall)]
