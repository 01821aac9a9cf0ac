"""A file that gives nothing, or much that no source knows, is never passed over in silence."""

import json

import pytest

from tests.cli.running import run, write_log
from tests.formats import records as r

BADGE = {"badge": "hunter2", "door": "hunter2", "ana@corp.example": 1}


@pytest.fixture(params=["normalize", "replay"])
def said(request, tmp_path):
    """Return all that a command says of some records, in a file beside one that is sound."""

    def said(records):
        files = write_log(tmp_path / "good", [r.plain()]), write_log(tmp_path / "odd", records)
        result = run(request.param, *files)
        assert result.code == 0
        return " ".join((result.out + result.err).replace(f"{tmp_path}/", "").split())

    return said


@pytest.mark.parametrize(
    ("records", "phrases"),
    [
        ([BADGE], ["No event came from odd", "fields badge, door and 1 more;", "input.sources"]),
        ([r.plain()] * 80 + [BADGE] * 20, ["20 records in odd went unread", "badge, door"]),
        ([r.plain(), *({f"k{n}": 1} for n in range(500))], ["in odd went unread"]),
        ([{"event": BADGE}], ["fields badge, door"]),
        ([{"log": json.dumps(BADGE), "stream": "stdout"}], ["fields badge, door"]),
        ([r.okta("user.session.start")], ["No event came from odd", "okta: another event type"]),
        ([r.ecs(action="hunter2")], ["keep event.original"]),
        ([{"_time": r.TIME, "sourcetype": "hunter2"}], ["_raw"]),
        (["Mar  1 09:00:00 host hunter2"], ["a line of text"]),
        (["Number,Short description,Type", "1,hunter2,x"], ["Short description", "--incidents"]),
        (["Badge,Door", "hunter2,x"], ["Nothing could be read from odd", "columns Badge, Door"]),
        ([], ["There are no records in odd"]),
    ],
)
def test_the_fields_and_a_remedy_are_named_but_no_value(said, records, phrases):
    text = said(records)

    assert [phrase for phrase in phrases if phrase not in text] == []
    assert "hunter2" not in text
    assert "ana@corp.example" not in text


def test_a_few_strays_and_much_that_is_known_to_be_irrelevant_cause_no_warning(said):
    text = said([r.plain(), *[BADGE] * 5, *[r.okta("user.session.start")] * 100])

    assert "unread" not in text
    assert "No event came" not in text


def test_a_scan_with_no_time_is_said_to_count_as_dated_at_detection(said):
    assert "time of the scan with --snapshot-time" in said([r.trufflehog()])
