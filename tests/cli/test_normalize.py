import gzip
import json
import os
import subprocess
import sys

import pytest

from tests.formats import records as r

LOG = "\n".join(
    json.dumps(record)
    for record in (r.okta(), {"Records": [r.okta("user.session.start"), r.okta(published=None)]})
)


def normalize(content, *options, **environment):
    result = subprocess.run(
        [sys.executable, "-m", "rotation_advisor", "normalize", "-", *options],
        input=content.encode() if isinstance(content, str) else content,
        capture_output=True,
        env=os.environ | environment,
    )
    events = [json.loads(line) for line in result.stdout.splitlines()]
    return result.returncode, events, result.stderr.decode()


def test_events_go_to_standard_output_and_the_reasons_to_standard_error():
    code, events, messages = normalize(gzip.compress(LOG.encode()), "--explain")

    assert code == 0
    assert [(e["type"], e["time"], e["subject"]) for e in events] == [
        ("rotation", r.TIME, "ana@corp.example")
    ]
    assert messages.splitlines()[:3] == [
        "<stdin>:2: ignored: okta: another event type",
        "<stdin>:2#2: rejected: okta: time: missing",
        "1 event, 1 ignored, 1 rejected",
    ]


def test_options_decide_the_date_order_the_zone_and_the_snapshot_time():
    options = ["--date-order=day-first", "--timezone=Europe/Berlin", "--snapshot-time=2026-07-01"]

    _, (event,), _ = normalize("SamAccountName;PasswordLastSet\njdoe;01.03.2026 10:00\n", *options)

    assert (event["time"], event["observed_at"]) == (r.TIME, "2026-06-30T22:00:00Z")


def test_the_machines_zone_and_locale_change_nothing_and_controls_are_escaped():
    record = r.plain("josé\x9b2J", time="2026-03-01 09:00")

    _, (event,), _ = normalize(json.dumps(record), TZ="Asia/Tokyo", LC_ALL="C")

    assert (event["time"], event["subject"]) == (r.TIME, "josé\x9b2J")


@pytest.mark.parametrize(
    ("content", "options", "code", "message"),
    [
        ("type,time,subject\nrotation,01/02/2026,ana\n", [], 1, "input.date_order"),
        ("", [], 1, "the input holds no records"),
        (json.dumps(r.okta("user.session.start")), [], 0, "1 ignored: okta: another event type"),
        (LOG, ["--timezone=Mars"], 2, "--timezone: unknown zone"),
        (LOG, ["--snapshot-time=soon"], 2, "not a time"),
    ],
)
def test_with_no_events_the_exit_code_and_the_message_say_why(content, options, code, message):
    returned, events, messages = normalize(content, *options)

    assert (returned, events) == (code, [])
    assert message in messages
