import csv
import gzip
import io
import json

import pytest

from rotation_advisor.errors import AdvisorError
from rotation_advisor.events.model import parse_event
from rotation_advisor.formats import Normalizer, Rejected, read_records, to_message, total_size
from tests.formats import records as r
from tests.formats.records import LATER, LATER_MOMENT, MOMENT, TIME, gist, read_file

RECORDS = [r.plain("josé"), r.plain('o"neil, {b}', type="retirement"), r.plain("cy")]
EVENTS = [parse_event(record) for record in RECORDS]
LINES = [json.dumps(record, ensure_ascii=False) for record in RECORDS]


def table(separator=",", header=("type", "time", "subject"), **style):
    out = io.StringIO()
    writer = csv.writer(out, delimiter=separator, **style)
    writer.writerows([header, *(record.values() for record in RECORDS)])
    return out.getvalue()


LAYOUTS = {
    "lines": "\n".join(LINES) + "\n",
    "no last newline": "\n".join(LINES),
    "CRLF and blank lines": "\r\n" + "\r\n\r\n".join(LINES),
    "CR": "\r".join(LINES),
    "back to back": "".join(LINES),
    "array": json.dumps(RECORDS),
    "array of lines": "[\n" + ",\n".join(LINES) + "\n]",
    "pretty array": json.dumps(RECORDS, indent=4),
    "pretty objects": "\n".join(json.dumps(record, indent=2) for record in RECORDS),
    "unindented objects": "".join(json.dumps(record, indent=0) for record in RECORDS),
    "pretty envelope": json.dumps({"Records": RECORDS}, indent=1),
    "joined files": "\n\ufeff".join(LINES),
    "commas": table(),
    "semicolons": table(";"),
    "tabs": table("\t"),
    "bars": table("|"),
    "sep=": "sep=;\r\n" + table(";"),
    "title": "Password changes, March, all staff\r\n\r\n" + table(),
    "padded title": "Export,,\r\n" + table(),
    "#TYPE": "#TYPE System.Management.Automation.PSCustomObject\r\n" + table(quoting=csv.QUOTE_ALL),
    "header case": table(header=(" TYPE", "Time ", "SubJect")),
    "empty rows": table().replace("\r\n", "\r\n,,\r\n\r\n"),
    "empty columns": table(lineterminator=",,\n"),
    "joined tables": table().replace("\r\nretirement", "\r\ntype,time,subject\r\nretirement"),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("content", LAYOUTS.values(), ids=LAYOUTS)
def test_a_file_gives_the_same_events_however_it_was_saved(tmp_path, content, encoding):
    assert read_file(tmp_path, content.encode(encoding)) == EVENTS
    assert read_file(tmp_path, gzip.compress(content.encode(encoding))) == EVENTS


@pytest.mark.parametrize("content", LAYOUTS.values(), ids=LAYOUTS)
def test_a_record_sent_as_a_message_is_read_the_same(tmp_path, content):
    path = tmp_path / "events"
    path.write_text(content, encoding="utf-16")

    messages = [to_message(record) for _, _, record in read_records([path], r.settings())]

    assert all(isinstance(message, bytes) for message in messages)
    assert [event for message in messages for event in r.read(message)] == EVENTS


def test_a_table_in_a_code_page_is_read_as_cp1252_with_a_warning(tmp_path, caplog):
    assert read_file(tmp_path, table().encode("cp1252")) == EVENTS
    assert "input.encoding" in caplog.text


@pytest.mark.parametrize("name", ["иван".encode("cp1251"), "né".encode() + b" no\xeb"])
def test_a_row_that_is_plainly_not_cp1252_is_rejected_with_the_setting(tmp_path, name):
    (outcome,) = read_file(tmp_path, f"type,time,subject\nrotation,{TIME},".encode() + name)

    assert "input.encoding" in outcome.reason


def test_json_in_a_code_page_is_rejected_with_the_setting_that_reads_it(tmp_path):
    content = LAYOUTS["lines"].encode("cp1252")

    first, *rest = read_file(tmp_path, content)

    assert "input.encoding" in first.reason
    assert rest == EVENTS[1:]
    assert read_file(tmp_path, content, encoding="cp1252") == EVENTS
    assert r.one(content.splitlines()[0], encoding="cp1252") == EVENTS[0]


@pytest.mark.parametrize(("encoding", "name"), [("cp1251", "иван"), ("cp932", "表ソ")])
def test_the_encoding_setting_reads_a_code_page_and_leaves_utf8_alone(tmp_path, encoding, name):
    content = f"type,time,subject\nrotation,{TIME},{name}\n"

    for saved in (encoding, "utf-8"):
        assert read_file(tmp_path, content.encode(saved), encoding=encoding)[0].subject == name


def test_a_cell_may_span_lines_but_an_open_quote_costs_one_row(tmp_path):
    rows = ['ana,"two\nlines"', 'bo,"open', "cy,", 'di,"x"', "ed,a,b"]
    content = "type,time,subject,remark\n" + "".join(f"rotation,{TIME},{row}\n" for row in rows)

    subjects = [getattr(outcome, "subject", None) for outcome in read_file(tmp_path, content)]

    assert subjects == ["ana", None, "cy", "di", None]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (f"who,when\nana,{TIME}\n", "input.sources"),
        (f"type,time,subject,Time\nrotation,{TIME},ana,{LATER}\n", "two columns named time"),
        (b"PK\x03\x04\x14\x00", "save it as CSV"),
        (bytes(range(256)) * 9, "not text"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(tmp_path, content, cause):
    (outcome,) = read_file(tmp_path, content)

    assert isinstance(outcome, Rejected)
    assert cause in outcome.reason


@pytest.mark.parametrize(
    "content",
    [
        '#TYPE Selected.ADUser\n"Name","SamAccountName","PasswordLastSet"\n'
        '"J Doe","jdoe","3/1/2026 9:00:00 AM"\n"New","new",""\n"PC","PC1$","3/1/2026 9:00:00 AM"\n',
        "sAMAccountName\tpwdLastSet\njdoe\t134168292000000000\nnew\t0\nold\t1/1/1601 1:00:00 AM\n",
        '[{"SamAccountName":"jdoe","PasswordLastSet":"\\/Date(1772355600000)\\/"},'
        '{"SamAccountName":"new","PasswordLastSet":null},{"Name":"old","pwdLastSet":0}]',
    ],
)
def test_an_active_directory_export_is_inventory(tmp_path, content):
    first, *rest = read_file(tmp_path, content, date_order="month-first", snapshot_time=LATER)

    assert (*gist(first), first.time) == ("inventory", "jdoe", "password", MOMENT)
    assert first.observed_at == LATER_MOMENT
    assert list(map(gist, rest)) == ["ignored", "ignored"]


def test_an_export_with_distinguished_names_joins_the_security_log():
    row = {"SamAccountName": "jdoe", "pwdLastSet": 134168292000000000}
    row["DistinguishedName"] = "CN=Doe\\, J,OU=Staff,DC=corp,DC=example"

    (export,), (log,) = map(Normalizer(r.settings()).observations, (row, r.winlogbeat()))

    assert (export.scope, export.subject) == (log.scope, log.subject) == ("corp", "jdoe")


@pytest.mark.parametrize("gap", ["", "\n", "\n  "])
def test_an_event_viewer_export_gives_each_event(tmp_path, gap):
    events = "".join(r.windows_xml(user=user).replace("><", f">{gap}<") for user in "ab")
    content = f'<?xml version="1.0" encoding="utf-16"?>{gap}<Events>{events}</Events>'

    assert [event.subject for event in read_file(tmp_path, content.encode("utf-16"))] == ["a", "b"]


def test_records_carry_the_line_on_which_they_start(tmp_path):
    path = tmp_path / "events"
    path.write_text(f"{LINES[0]}\n\n{json.dumps(RECORDS[1], indent=1)}\n" + f"{LINES[2]}\n" * 9000)

    lines = [line for _, line, _ in read_records([path], r.settings())]

    assert lines == [1, 3, *range(8, 9008)]


@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.parametrize("wrap", [list, lambda x: {"@odata.context": "c", "value": x, "next": "n"}])
def test_an_array_or_envelope_beyond_the_size_limit_is_streamed(tmp_path, wrap, indent):
    subjects = [f"user{number}" for number in range(6000)]
    content = json.dumps(wrap([r.plain(subject) for subject in subjects]), indent=indent)

    events = read_file(tmp_path, content, limits={"record_bytes": 2048})

    assert [event.subject for event in events] == subjects


def test_a_folder_is_read_in_order_without_hidden_files_and_with_full_progress(tmp_path):
    (tmp_path / "b").mkdir()
    (tmp_path / "b" / "c.json.gz").write_bytes(gzip.compress(LINES[1].encode()))
    (tmp_path / "a.jsonl").write_text(LINES[0])
    (tmp_path / ".DS_Store").write_text("junk")
    steps = []

    records = [record for _, _, record in read_records([tmp_path], r.settings(), steps.append)]

    assert [json.loads(record) for record in records] == RECORDS[:2]
    assert sum(steps) == total_size([tmp_path]) > 0


def test_a_missing_file_fails_before_any_is_read(tmp_path):
    (tmp_path / "a").write_text(LINES[0])

    with pytest.raises(AdvisorError, match=r"cannot read .*missing: No such file"):
        next(read_records([tmp_path / "a", tmp_path / "missing"], r.settings()))
