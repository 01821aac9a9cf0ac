import gzip
import json
import subprocess
import sys
from collections import Counter

import pytest

from rotation_advisor.formats import Normalizer, Rejected, read_records
from tests.formats import records as r
from tests.formats.records import TIME, one, read_file

BEFORE, AFTER = (json.dumps(r.plain(name)).encode() for name in ("before", "after"))
SMALL = {"record_bytes": 4096}


def with_extra(value):
    return json.dumps(r.plain())[:-1].encode() + b', "extra": ' + value + b"}"


BAD = {
    "large": (with_extra(b'"' + b"x" * 400_000 + b'"'), "limits.record_bytes"),
    "large text": (b"x" * 400_000, "limits.record_bytes"),
    "deep": (with_extra(b"[" * 1500 + b"]" * 1500), "limits.nesting"),
    "deep objects": (with_extra(b'{"a":' * 100 + b"1" + b"}" * 100), "limits.nesting"),
    "deep and never closed": (b"[" * 1500, "not valid JSON"),
    "deep array": (b"[" * 1500 + b"]" * 1500, "limits.nesting"),
    "long field": (json.dumps(r.plain("s" * 2049)).encode(), "subject: longer than 2048"),
    "invalid UTF-8": (BEFORE.replace(b"before", b"\xff\xfe"), "not valid UTF-8"),
    "lone surrogate": (BEFORE.replace(b"before", b"\\ud800"), "not valid JSON"),
    "null": (b"null", "empty"),
    "null subject": (json.dumps(r.plain(None)).encode(), "subject: missing"),
    "number": (b"42", "not a JSON object"),
    "cut in a string": (BEFORE[:-4], "not valid JSON"),
    "cut after a colon": (b'{"type":', "not valid JSON"),
    "cut in an array": (b'{"Records":[', "not valid JSON"),
    "zeros": (bytes(1500), "NUL bytes"),
    "prose": (b"hunter2 is my password", "not JSON"),
    "year 1969": (json.dumps(r.plain(time="1969-12-31T23:59:59Z")).encode(), "before 1970"),
    "entity": (r.windows_xml(user="&x;").encode(), "not valid XML"),
}


@pytest.mark.parametrize(("record", "cause"), BAD.values(), ids=BAD)
def test_a_bad_message_is_rejected_with_its_cause(record, cause):
    normalizer = Normalizer(r.settings(SMALL))

    for (outcome,) in (normalizer.events(record), normalizer.observations(record)):
        assert isinstance(outcome, Rejected)
        assert cause in outcome.reason


@pytest.mark.parametrize("first", [[], [BEFORE]], ids=["first", "second"])
@pytest.mark.parametrize(("record", "cause"), BAD.values(), ids=BAD)
def test_a_bad_line_leaves_its_neighbours_unharmed(tmp_path, record, cause, first):
    outcomes = read_file(tmp_path, b"\n".join([*first, record, AFTER, b""]), limits=SMALL)

    *before, bad, after = outcomes
    assert [event.subject for event in before] == ["before"] * len(first)
    assert cause in bad.reason
    assert after.subject == "after"


@pytest.mark.parametrize("gap", [b",", b",\n  "])
@pytest.mark.parametrize("name", ["large", "deep", "invalid UTF-8", "null", "number"])
def test_a_bad_element_leaves_the_rest_of_its_array_unharmed(tmp_path, name, gap):
    record, cause = BAD[name]

    before, bad, after = read_file(
        tmp_path, b"[" + gap.join([BEFORE, record, AFTER]) + b"]", limits=SMALL
    )

    assert (before.subject, after.subject) == ("before", "after")
    assert cause in bad.reason


def test_a_bad_row_leaves_the_rest_of_its_table_unharmed(tmp_path):
    names = ["josé".encode(), b"x" * 400_000, b"\xff", b"after"]
    content = b"type,time,subject\n" + b"".join(
        f"rotation,{TIME},".encode() + n + b"\n" for n in names
    )

    before, large, invalid, after = read_file(tmp_path, content, limits=SMALL)

    assert (before.subject, after.subject) == ("josé", "after")
    assert "limits.record_bytes" in large.reason
    assert "not valid UTF-8" in invalid.reason


def test_damaged_utf16_costs_one_record(tmp_path):
    content = b"\n".join([BEFORE, AFTER]).decode().replace("before", "\ud800x")

    bad, after = read_file(tmp_path, content.encode("utf-16", "surrogatepass"))

    assert isinstance(bad, Rejected)
    assert after.subject == "after"


@pytest.mark.parametrize(
    "content", [gzip.compress(BEFORE + b"\n")[:-6], b"[" + BEFORE + b","], ids=["gzip", "array"]
)
def test_a_file_that_is_cut_short_keeps_what_it_has_and_says_so(tmp_path, content):
    event, problem = read_file(tmp_path, content)

    assert event.subject == "before"
    assert "cut short" in problem.reason


def test_a_kafka_tombstone_is_rejected():
    assert one(None) == one(b"") == Rejected("an empty record")


@pytest.mark.parametrize("message", [b"{}\n" * 250_001, [{}] * 250_001], ids=["lines", "array"])
def test_a_message_of_too_many_records_is_rejected_whole(message):
    assert "records in one message" in one(message).reason


def test_a_message_that_would_swell_in_memory_is_rejected_unparsed():
    (outcome,) = Normalizer(r.settings()).observations(with_extra(b"[" + b"{}," * 10**6 + b"0]"))

    assert "objects and arrays" in outcome.reason


def test_a_gzip_file_of_one_event_repeated_is_no_bomb(tmp_path):
    path = tmp_path / "alerts.gz"
    path.write_bytes(gzip.compress((BEFORE + b"\n") * 500_000))

    assert Counter(record for _, _, record in read_records([path], r.settings())) == {
        BEFORE: 500_000
    }


def test_envelopes_are_unwrapped_only_so_far():
    record = r.plain()
    for _ in range(9):
        record = {"event": record}

    assert "envelopes" in one(record).reason


def test_a_dictionary_that_holds_itself_is_rejected():
    record = r.plain()
    record["a"] = record["b"] = record

    assert "limits.nesting" in one(record).reason


@pytest.mark.parametrize("field", ["type", "time", "pool", "confidence", "observed_at", "subject"])
def test_a_reason_never_quotes_the_record(field):
    record = r.plain(type="compromise", source="hunter2") | {field: "hunter2\0" * 300}

    assert "hunter2" not in one(record).reason


MEMORY_CAP = """
import resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (256 * 2**20, 256 * 2**20))
from rotation_advisor.formats import Normalizer, read_records
from rotation_advisor.settings import Settings
normalizer = Normalizer(Settings())
for _, _, record in read_records(sys.argv[1:], Settings()):
    for outcome in normalizer.observations(record):
        print(getattr(outcome, "subject", None) or outcome.reason)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is enforced only on Linux")
def test_enormous_input_is_refused_within_256_megabytes(tmp_path):
    megabyte = gzip.compress(b"x" * 2**20)
    contents = {
        "1 line": BEFORE + b"\n" + with_extra(b'"' + b"x" * 50 * 2**20 + b'"') + b"\n" + AFTER,
        "2 nesting": with_extra(b"[" * 100_000 + b"]" * 100_000) + b"\n" + AFTER,
        "3 gzip of one line": megabyte * 400 + gzip.compress(b"\n" + AFTER),
        "4 gzip of empty lines": gzip.compress(BEFORE) + gzip.compress(b"\n" * 2**24) * 600,
    }
    for name, content in contents.items():
        (tmp_path / name).write_bytes(content)

    result = subprocess.run(
        [sys.executable, "-c", MEMORY_CAP, tmp_path], capture_output=True, text=True, check=True
    )

    lines = result.stdout.splitlines()
    expected = ["before", "larger", "after", "nested", "after", "larger", "after", "before", "the"]
    assert [line.split()[0] for line in lines] == expected
    assert "expands" in lines[-1]
