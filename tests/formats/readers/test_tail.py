import gzip
import os
import shutil
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rotation_advisor.errors import AdvisorError
from rotation_advisor.formats.readers.tail import LINGER_SECONDS, FollowedFile, rotated_copies


def drain(file):
    lines = file.read()
    while not file.caught_up:
        lines += file.read()
    return lines


def texts(file):
    return [line.text for line in drain(file)]


def append(path, data):
    with path.open("ab") as out:
        out.write(data)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "events.jsonl"


@pytest.fixture
def clock():
    return [0.0]


@pytest.fixture
def file(path, clock):
    followed = FollowedFile(path, 1024, lambda: clock[0])
    yield followed
    followed.close()


def test_waits_for_a_file_that_does_not_exist_yet(path, file):
    assert texts(file) == []
    assert "No such file" in file.problem
    append(path, b"one\n")
    assert texts(file) == [b"one"]
    assert file.problem is None


def test_numbers_lines_and_drops_blank_ones_line_ends_and_the_byte_order_mark(path, file):
    append(path, b"\xef\xbb\xbfone\r\n\n  \nfour\n")
    assert drain(file) == [(1, b"one"), (4, b"four")]


def test_holds_a_half_written_line(path, file):
    append(path, b'{"a": {"b": 1}')
    assert texts(file) == []
    append(path, b', "c": 2}\n')
    assert texts(file) == [b'{"a": {"b": 1}, "c": 2}']


def test_gives_a_whole_object_once_without_waiting_for_its_newline(path, file):
    append(path, b'{"a": 1}')
    assert drain(file) == [(1, b'{"a": 1}')]
    append(path, b"\nnext\n")
    assert drain(file) == [(2, b"next")]


def test_skips_an_oversize_line_in_bounded_memory(path, file):
    append(path, b"before\n" + b"x" * 50_000_000 + b"\nafter\n")
    tracemalloc.start()
    lines = drain(file)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert lines == [(1, b"before"), (2, None), (3, b"after")]
    assert peak < 5_000_000


def test_reads_a_renamed_file_until_its_writer_moves_on(path, file, clock):
    old = path.with_name("events.jsonl.1")
    append(path, b"one\ntw")
    assert texts(file) == [b"one"]
    path.rename(old)
    append(old, b"o\n")
    assert texts(file) == [b"two"]
    append(path, b"new\n")
    assert texts(file) == [b"new"]
    append(old, b"straggler\ncut short")
    assert texts(file) == [b"straggler"]
    clock[0] += LINGER_SECONDS + 1
    assert texts(file) == [b"cut short"]
    append(old, b"closed by now\n")
    assert texts(file) == []


@pytest.mark.parametrize("refill", [b"a\n", b"a longer line than all that was there\n"])
def test_copy_truncate_loses_no_line_that_reached_the_copy(path, file, refill):
    append(path, b"one\ntw")
    assert texts(file) == [b"one"]
    append(path, b"o\nthree\n")
    shutil.copy(path, path.with_name("events.jsonl.1"))
    path.write_bytes(refill)
    assert texts(file) == [b"two", b"three", refill.strip()]


def test_truncation_without_a_copy_starts_again_and_reads_each_line_once(path, file):
    append(path, b"one\n")
    assert texts(file) == [b"one"]
    path.write_bytes(b"")
    assert texts(file) == []
    append(path, b"one\ntwo\n")
    assert texts(file) == [b"one", b"two"]


def test_passes_over_the_hole_left_by_a_writer_that_does_not_append(path, file):
    with path.open("wb", buffering=0) as writer:
        writer.write(b"old line\n" * 1000)
        assert len(texts(file)) == 1000
        os.truncate(path, 0)
        writer.write(b"new\n")
    assert texts(file) == [b"new"]


def test_is_not_caught_up_while_the_name_cannot_be_opened(path, file):
    path.symlink_to(path)
    file.read()
    assert not file.caught_up
    path.unlink()
    append(path, b"one\n")
    assert texts(file) == [b"one"]


def test_counts_unread_bytes(path, file):
    append(path, b"one\n")
    drain(file)
    append(path, b"three\n")
    assert file.unread_bytes() == 6


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: path.mkdir(), "not a regular file"),
        (os.mkfifo, "not a regular file"),
        (lambda path: path.write_bytes(gzip.compress(b"{}\n")), "not uncompressed UTF-8"),
        (lambda path: path.write_text("{}\n", encoding="utf-16"), "not uncompressed UTF-8"),
    ],
)
def test_names_the_cause_when_a_file_cannot_be_followed(path, make, cause):
    make(path)
    with pytest.raises(AdvisorError, match=cause):
        FollowedFile(path, 1024)


def test_finds_only_the_copies_that_log_rotation_makes(path):
    copies = ["events.jsonl-20260101.gz", "events.jsonl.2.gz", "events.jsonl.1"]
    for age, name in enumerate([*copies, "events.jsonl", "events.jsonl.bak", "eventsXjsonl.1"]):
        path.with_name(name).touch()
        os.utime(path.with_name(name), (age, age))
    assert [copy.name for copy in rotated_copies(path)] == copies


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.tuples(st.integers(1, 40), st.sampled_from(["", "read", "rename", "copy"]))))
def test_every_line_arrives_once_however_writes_and_rotations_fall(tmp_path_factory, steps):
    path = tmp_path_factory.mktemp("log") / "events"
    written = [b"~first"]
    append(path, b"~first\n")
    file = FollowedFile(path, 1024)
    seen = texts(file)
    for turn, (cut, action) in enumerate(steps):
        # A file refilled with the very bytes already read cannot be told from the old one.
        written.append(chr(33 + turn % 90).encode() + b" starts a line that is long enough to cut")
        append(path, written[-1][:cut])
        seen += texts(file)
        append(path, written[-1][cut:] + b"\n")
        if action == "rename":
            path.rename(f"{path}.{turn}")
        elif action == "copy":
            shutil.copy(path, f"{path}.{turn}")
            os.truncate(path, 0)
        elif action == "read":
            seen += texts(file)
    seen += texts(file)
    file.close()
    assert sorted(seen) == sorted(written)
