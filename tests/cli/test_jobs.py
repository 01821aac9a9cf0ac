"""`replay` gives one answer, however its files are divided and shared over processes."""

import gzip
import hashlib
import json
import os
import subprocess
import sys

import pytest

from benchmarks.logs import system_log, write_lines, write_messy_log, write_settings
from rotation_advisor import Advisor, AdvisorError, Settings, Summary, load_settings
from rotation_advisor.formats.readers import pieces
from rotation_advisor.formats.readers.pieces import divide
from rotation_advisor.replay import processes
from rotation_advisor.replay.processes import Processes
from tests.builders import event, rotations
from tests.cli.running import SAMPLES, run, write_log


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(pieces, "PIECE_BYTES", 20_000)


@pytest.fixture(scope="module")
def messy(tmp_path_factory):
    return write_messy_log(tmp_path_factory.mktemp("logs") / "log.jsonl", 22_000)


def rounded(text):
    return json.loads(text, parse_float=lambda number: float(f"{float(number):.8g}"))


def test_three_processes_give_what_the_python_api_gives(messy, tmp_path):
    config, out = write_settings(tmp_path / "a.toml"), tmp_path / "advice.jsonl"

    result = run("replay", messy, "-c", config, "--json", "--jobs", 3, "--out", out)

    advisor = Advisor(load_settings(config, environ={}))
    as_of = Summary.model_validate_json(result.out).as_of
    advice = advisor.process(messy.read_bytes().splitlines(), now=as_of)
    assert len(divide([messy])) > 50
    assert rounded(result.out) == rounded(advisor.summary().model_dump_json())
    assert result.json["pools"]["default"]["risk_factors"]
    assert {json.loads(line)["id"] for line in out.open()} == {each.id for each in advice}


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_every_kind_of_file_and_fault_reads_the_same(method, tmp_path, monkeypatch):
    lines = [line for _, line in system_log(400, 10)]
    lines[133:133] = [b'{"cut": "sho', b'{"nobody": "knows this"}']
    write_lines(tmp_path / "a.jsonl", lines)
    write_lines(tmp_path / "b.jsonl.gz", lines)
    pools = [event("rotation", n, f"user-{n}", pool=f"pool-{n // 200}") for n in range(800)]
    write_log(tmp_path / "c.jsonl", [*pools, *rotations(*range(600)), event("rotation", 40_000)])
    arguments = "replay", tmp_path, SAMPLES / "vendor", "-"
    limits = {"LIMITS__POOLS": "2", "LIMITS__ROTATIONS_PER_CREDENTIAL": "500"}
    given = {f"ROTATION_ADVISOR_{name}": value for name, value in limits.items()}
    given["stdin"] = json.dumps(event("compromise", 3)).encode()
    monkeypatch.setattr(processes, "START_METHOD", method)

    shared = run(*arguments, "--jobs", 3, **given)
    monkeypatch.setattr(pieces, "PIECE_BYTES", 2**30)

    assert shared == run(*arguments, "--jobs", 1, **given)
    assert shared.code == 0
    for place in ("a.jsonl:134", "c.jsonl:401", "c.jsonl:1301", "c.jsonl:1401"):
        assert place in shared.out + shared.err


def test_the_report_has_the_checksum_of_a_file_that_was_divided(tmp_path):
    log, page = write_log(tmp_path / "log.jsonl", rotations(*range(700))), tmp_path / "r.html"

    assert run("replay", log, "--jobs", 2, "--report", page).code == 0

    assert len(divide([log])) > 1
    assert hashlib.sha256(log.read_bytes()).hexdigest() in page.read_text()


def test_a_path_that_means_standard_input_is_read_by_the_process_that_has_it(tmp_path):
    first, second = (write_log(tmp_path / name, rotations(1, 2)) for name in "ab")
    first.with_suffix(".gz").write_bytes(gzip.compress(first.read_bytes() + b" " * 2**20, 0))
    command = "replay", first.with_suffix(".gz"), "/dev/stdin", "--json", "--jobs", "2"

    with second.open() as stdin:
        out = subprocess.check_output(
            [sys.executable, "-m", "rotation_advisor", *command], stdin=stdin
        )

    assert json.loads(out)["events"]["read"] == 4


@pytest.mark.parametrize(
    "save",
    [
        lambda records: json.dumps(records, indent=0).encode(),
        lambda records: ("[\n" + ",\n".join(map(json.dumps, records)) + "\n]").encode(),
        lambda records: "\n".join(map(json.dumps, records)).encode("utf-16-le"),
        lambda records: "\r".join(map(json.dumps, records)).encode(),
    ],
)
def test_only_json_lines_are_divided(save, tmp_path):
    (tmp_path / "log").write_bytes(save(rotations(*range(1000))))

    assert [[piece.start for piece in lot] for lot in divide([tmp_path / "log"])] == [[None]]


@pytest.mark.parametrize("change", ["replace", "truncate"])
def test_a_log_that_is_rotated_meanwhile_is_an_error(change, tmp_path):
    log = write_log(tmp_path / "log.jsonl", rotations(*range(1000)))
    *_, (last,) = divide([log])
    if change == "replace":
        write_log(tmp_path / "new", rotations(*range(2000))).replace(log)
    else:
        log.write_text("")

    with pytest.raises(AdvisorError, match="replaced or cut"):
        list(last.read_lines(Settings()))


def fail(parent, how):
    if os.getpid() != parent:
        os._exit(1) if how == "die" else int("x")


@pytest.mark.parametrize(
    ("how", "error", "message"),
    [("die", AdvisorError, "--jobs 1"), ("raise", ValueError, "invalid literal")],
)
def test_a_process_that_fails_is_reported(how, error, message):
    shared = Processes(os.getpid(), 2, os.getppid)
    try:
        with pytest.raises(error, match=message):
            shared.each(fail, how)
    finally:
        shared.close()
