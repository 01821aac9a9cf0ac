import gzip
import io
import zipfile
from datetime import date, datetime

import pytest

from tests.cli.running import run
from tests.formats import records as r
from tests.formats.forms import workbook
from tests.formats.records import MOMENT, TIME, gist, read_file

HEADER = ["Type", "Time", "Subject"]
NINE = datetime.fromisoformat("2026-03-01T09:00")
BOOK = workbook(Log=[HEADER, ["rotation", TIME, "ana"], ["rotation", TIME, "bo"]])


def altered(change):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(BOOK)) as old, zipfile.ZipFile(out, "w", 8) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if "sheet1" in name else old.read(name))
    return out.getvalue()


def test_typed_cells_need_no_date_order_and_take_the_zone_of_the_settings(tmp_path):
    rows = [["Resets"], [], [None, *HEADER], [None, "rotation", NINE.replace(hour=10), 1001.0]]
    rows += [[], [None, "rotation", date(2026, 3, 2), " bo "]]

    first, second = read_file(tmp_path, workbook(Log=rows), timezone="Europe/Berlin")

    assert (first.subject, first.time) == ("1001", MOMENT)
    assert (second.subject, second.time.isoformat()) == ("bo", "2026-03-01T23:00:00+00:00")


def test_every_sheet_is_read_or_named_with_the_reason():
    rows = [HEADER, ["rotation", NINE, "ana"]]
    book = workbook(March=rows, Blank=[], Notes=[["Ask IT"]], Hidden=rows, April=rows)

    result = run("normalize", "-", stdin=gzip.compress(book))

    assert len(result.out.splitlines()) == 2
    assert "no header in its first 30 rows (first at <stdin>[Notes]:1)" in result.err
    assert "is hidden" in result.err


def test_rows_beyond_a_sheets_stated_size_are_read(tmp_path):
    book = altered(lambda xml: xml.replace(b'ref="A1:C3"', b'ref="A1:A1"'))

    assert [event.subject for event in read_file(tmp_path, book)] == ["ana", "bo"]


@pytest.mark.parametrize(
    "change",
    [
        lambda xml: xml.replace(b'<row r="3"', b'<row r="999999999"'),
        lambda xml: xml.replace(b'<c r="A3"', b'<c r="A3" s="x"'),
    ],
    ids=["a row far below", "a faulty cell"],
)
def test_a_damaged_sheet_keeps_what_it_has_and_says_so(tmp_path, change):
    event, problem = read_file(tmp_path, altered(change))

    assert event.subject == "ana"
    assert "damaged" in problem.reason


def test_a_workbook_that_unpacks_beyond_the_limit_is_refused(tmp_path):
    book = altered(lambda xml: xml + b" " * 2**20)

    (outcome,) = read_file(tmp_path, book, limits={"workbook_bytes": 2**19})

    assert len(book) < 2**14
    assert "limits.workbook_bytes" in outcome.reason


def test_a_row_beyond_the_limit_costs_only_itself(tmp_path):
    book = workbook(Log=[HEADER, ["rotation", TIME, "x" * 2000], list(r.plain().values())])

    outcomes = read_file(tmp_path, book, limits={"record_bytes": 1024})

    assert list(map(gist, outcomes)) == ["rejected", ("rotation", "ana", "password")]
