import copy
import csv
import io
import json

from hypothesis import given, settings
from hypothesis import strategies as st

from rotation_advisor.formats import read_records
from rotation_advisor.formats.readers.cef import parse_cef
from rotation_advisor.formats.readers.splitter import Splitter
from rotation_advisor.settings.limits import Limits
from tests.formats import records as r
from tests.formats.cases import CASES
from tests.formats.fuzz import check_file, check_record

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)
TRICKY = st.text('ab \\"{}[],:;|=\né')
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**62), 2**62) | st.floats(-1e30, 1e30) | TRICKY,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TRICKY, inner, max_size=3),
    max_leaves=6,
)
VENDOR_RECORDS = [record for record, _ in CASES.values() if isinstance(record, dict)]


def places(value):
    keys = (
        value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    )
    for key in keys:
        yield value, key
        yield from places(value[key])


def test_no_source_fails_whatever_type_a_field_has():
    for record in copy.deepcopy(VENDOR_RECORDS):
        for parent, key in list(places(record)):
            original = parent[key]
            for parent[key] in (None, True, 7, 1.5, "", "x", [], [None, {}], {}, {"a": []}):
                check_record(json.dumps(record).encode())
            parent[key] = original


@seeded
@given(
    st.lists(st.dictionaries(TRICKY, VALUES, max_size=3), max_size=6),
    st.sampled_from([None, 0, 2]),
    st.sampled_from(["", "\n", "\r\n", "array"]),
    st.integers(1, 50),
    st.integers(4000, 4100),
)
def test_objects_are_cut_apart_wherever_the_chunks_end(objects, indent, layout, size, padding):
    objects = [{"padding": "x" * padding}, *objects] * 2
    if layout == "array":
        text = json.dumps(objects, indent=indent)
    else:
        text = layout.join(json.dumps(item, indent=indent, ensure_ascii=False) for item in objects)
    data = text.encode()
    chunks = (data[start : start + size] for start in range(0, len(data), size))

    pieces = [piece for _, batch in Splitter(chunks, Limits()) for piece in batch]

    assert list(map(json.loads, pieces)) == objects


@seeded
@given(st.lists(TRICKY, min_size=1, max_size=5), st.sampled_from(",;\t|"))
def test_a_table_gives_back_what_the_csv_module_wrote(tmp_path_factory, cells, separator):
    out = io.StringIO()
    rows = [["type", "subject", "time"], *(["rotation", cell, r.TIME] for cell in cells)]
    csv.writer(out, delimiter=separator).writerows(rows)
    path = tmp_path_factory.getbasetemp() / "table.csv"
    path.write_bytes(out.getvalue().encode())

    subjects = [row["subject"] for _, _, row in read_records([path], r.settings())]

    assert subjects == [cell.strip() for cell in cells]


@seeded
@given(TRICKY, st.dictionaries(st.sampled_from(["duser", "msg", "cs1"]), TRICKY.map(str.strip)))
def test_cef_gives_back_what_was_escaped(vendor, fields):
    def escape(text, sign):
        return text.replace("\\", "\\\\").replace(sign, f"\\{sign}").replace("\n", "\\n")

    extension = " ".join(f"{key}={escape(value, '=')}" for key, value in fields.items())

    record = parse_cef(f"CEF:0|{escape(vendor, '|')}|p|1|2|n|3|{extension}")

    assert record.pop("cef")["vendor"] == vendor
    assert record == fields


FRAGMENTS = [
    *(b"\n", b"\r", b",", b'"', b"{", b"}", b"[", b"]", b"\xff\xfe", b"\x1f\x8b", b"<Event>"),
    *(b"type,time,subject\n", b'{"Records":[', b"CEF:0|", json.dumps(r.plain()).encode()),
]


@seeded
@given(st.lists(st.sampled_from(FRAGMENTS) | st.binary(max_size=4), max_size=20).map(b"".join))
def test_any_bytes_are_read_without_an_exception(tmp_path_factory, data):
    check_record(data)
    check_file(data, tmp_path_factory.getbasetemp() / "bytes")
