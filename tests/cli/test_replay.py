import csv
import json
import os
import pty
import random
import subprocess
import sys
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import pytest

from rotation_advisor import Advisor, Recommendation, load_settings
from tests.builders import at, event, rotations
from tests.cli.running import SAMPLE, SAMPLES, run, write_log


@pytest.fixture
def log(tmp_path):
    return lambda *records, name="log.jsonl": write_log(tmp_path / name, records)


def read_advice(path):
    return [Recommendation.model_validate_json(line) for line in path.read_bytes().splitlines()]


class TestVerdict:
    def test_the_samples_get_three_different_answers(self):
        code, out, err = run("replay", *SAMPLE)

        assert (code, err) == (0, "")
        assert "Pool ci-tokens: Rotate sooner" in out
        assert "Pool signing-keys: Too little evidence: keep the current period" in out
        assert "Pool staff: Rotate later" in out
        assert "Only detected compromises are seen" in out
        assert "examples" not in out

    def test_without_settings_the_costs_and_the_current_period_are_called_assumptions(self, log):
        file = log(*rotations(0, 30))

        assert "The costs are examples" in run("replay", file).out
        assert "taken to be 90 days; set current_period" in run("replay", file).out
        assert "The costs are examples" in run("replay", file, "--json").err

    def test_a_terminal_gets_a_progress_bar_and_a_file_gets_only_the_result(self, tmp_path):
        ours, theirs = pty.openpty()
        command = [sys.executable, "-m", "rotation_advisor", "replay", *SAMPLE, "--json"]
        environ, shown = os.environ | {"TERM": "xterm"}, b""
        with (
            (tmp_path / "out").open("wb") as out,
            subprocess.Popen(command, stdout=out, stderr=theirs, env=environ),
        ):
            os.close(theirs)
            with suppress(OSError):
                while chunk := os.read(ours, 4096):
                    shown += chunk
            os.close(ours)
        summary = json.loads((tmp_path / "out").read_text())

        assert b"Reading" in shown
        assert len(summary["pools"]) == 3

    def test_lines_fit_the_width_of_the_terminal(self):
        assert max(map(len, run("replay", *SAMPLE, COLUMNS="60").out.splitlines())) in range(50, 61)

    def test_a_name_can_neither_steer_the_terminal_nor_break_its_encoding(self, log):
        file = log(event("compromise", 1, "\x1b[2Jev\u202eil\nzo\u00eb"))

        code, out, _ = run("replay", file, encoding="ascii")

        assert code == 0
        assert r"\x1b[2jev\u202eil\nzo\xeb" in out


class TestJson:
    def test_it_is_the_summary_of_the_python_api(self):
        printed = run("replay", *SAMPLE, "--json").json
        advisor = Advisor(load_settings(SAMPLES / "advisor.toml", environ={}))
        events = map(json.loads, (SAMPLES / "events.jsonl").read_text().splitlines())
        advisor.process(events, now=datetime.fromisoformat(printed["as_of"]))

        assert printed == advisor.summary().model_dump(mode="json")

    def test_out_and_the_order_of_the_log_change_nothing(self, log, tmp_path):
        lines = (SAMPLES / "events.jsonl").read_text().splitlines()
        random.Random(1).shuffle(lines)
        first, second = tmp_path / "first.jsonl", tmp_path / "second.jsonl"

        plain = run("replay", *SAMPLE, "--json").json

        assert run("replay", *SAMPLE, "--json", "--out", first).json == plain
        assert run("replay", log(*lines), *SAMPLE[1:], "--json", "--out", second).json == plain
        assert first.read_bytes() == second.read_bytes()

    def test_standard_input_is_read(self):
        line = json.dumps(event("rotation", 0)).encode()

        assert run("replay", "-", "--json", stdin=line).json["pools"]["default"]["rounds"] == 1


class TestClock:
    @staticmethod
    def as_of(*arguments):
        return datetime.fromisoformat(run("replay", *arguments, "--json").json["as_of"])

    def test_it_is_the_newest_event_wherever_that_stands(self, log):
        assert self.as_of(log(*rotations(5, 40, 20))) == at(40)

    def test_a_detection_counts_as_the_newest_event(self, log):
        assert self.as_of(log(event("compromise", 6, observed=50), *rotations(5, 40))) == at(50)

    def test_an_event_in_the_future_is_rejected_and_moves_no_clock(self, log):
        tomorrow = (datetime.now(UTC) + timedelta(days=1)).isoformat()
        file = log(*rotations(5), event("rotation", 0) | {"time": tomorrow})

        assert self.as_of(file) == at(5)
        assert f"dated in the future (first at {file}:2)" in run("replay", file).err

    def test_as_of_keeps_its_own_instant_and_allows_no_skew(self, log):
        file = log(*rotations(0, 10), event("rotation", 10 + 1 / 86_400_000, "ben"))

        result = run("replay", file, "--as-of", at(10).isoformat(), "--json")

        assert result.json["events"]["rejected"] == 1
        assert result.json["pools"]["default"]["rounds"] == 2
        assert "dated after --as-of" in result.err
        assert "were rejected" not in result.err

    def test_a_compromise_detected_after_as_of_was_not_known_then(self, log):
        file = log(*rotations(0), event("compromise", 5, observed=12))

        pools = run("replay", file, "--as-of", at(10).isoformat(), "--json").json["pools"]

        assert pools["default"]["compromised_rounds"] == 0

    def test_as_of_long_after_the_log_ends_is_warned_of(self, log):
        file = log(*rotations(0, 10))

        assert "The log ends at 2024-01-11" in run("replay", file, "--as-of", "2025-01-01").out
        assert "The log ends" not in run("replay", file, "--as-of", "2024-01-20").out

    def test_as_of_is_read_in_the_zone_of_the_input(self, log):
        options = "--as-of", "2024-02-01", "--timezone", "Asia/Tokyo"

        assert self.as_of(log(*rotations(0)), *options) == datetime(2024, 1, 31, 15, tzinfo=UTC)

    def test_an_unreadable_as_of_is_bad_usage(self, log):
        code, _, err = run("replay", log(*rotations(0)), "--as-of", "soon")

        assert code == 2
        assert "--as-of: not a time" in err


class TestBadInput:
    def test_a_few_bad_records_are_reported_by_reason_with_the_first_place(self, log):
        undated = event("rotation", 0) | {"time": "never"}
        file = log(*rotations(0, 1), undated, *rotations(2), undated, "{oops")

        code, out, err = run("replay", file)

        assert code == 0
        assert "6 records read, 0 ignored, 3 rejected" in out
        assert "WARNING    3 of 6" in out
        first, second = err.splitlines()[1:]
        assert first.startswith("  2 records (33%): time: not a time")
        assert first.endswith(f"(first at {file}:3)")
        assert second.endswith(f"(first at {file}:6)")

    def test_nothing_readable_fails_with_the_reason_and_writes_nothing(self, log, tmp_path):
        file = log(event("rotation", 0) | {"time": "01/02/2024"})

        code, out, err = run("replay", file, "--json", "--out", tmp_path / "advice.csv")

        assert (code, out) == (1, "")
        assert "input.date_order" in err
        assert list(tmp_path.iterdir()) == [file]

    def test_an_empty_file_fails(self, log):
        code, _, err = run("replay", log())

        assert code == 1
        assert "no records" in err

    def test_a_missing_file_fails_by_name(self, tmp_path):
        code, _, err = run("replay", tmp_path / "gone.jsonl")

        assert code == 1
        assert "gone.jsonl" in err

    def test_one_unreadable_file_among_others_is_named_in_a_warning(self, log):
        good, bad = log(*rotations(*range(50))), log("{oops", name="alerts.jsonl")

        for files in ((good, bad), (bad, good)):
            assert f"Nothing could be read from {bad}." in run("replay", *files).out

    def test_a_log_with_no_relevant_event_says_so(self, log, tmp_path):
        file, out = log({"message": "disk is full"}), tmp_path / "advice.jsonl"

        result = run("replay", file, "--out", out, "--report", tmp_path / "report.html")

        assert result.code == 0
        assert "No relevant event was found in 1 record" in result.out
        assert "No relevant event" in (tmp_path / "report.html").read_text()
        assert out.read_bytes() == b""
        assert run("replay", file, "--json").json["as_of"] is None

    def test_bad_settings_exit_with_2_and_name_the_key(self, log, tmp_path):
        (tmp_path / "a.toml").write_text("[pools.default]\nrotaton_cost = 1\n")

        code, _, err = run("replay", log(*rotations(0)), "--config", tmp_path / "a.toml")

        assert code == 2
        assert "rotaton_cost" in err


class TestOut:
    def test_it_holds_each_credentials_final_advice(self, log, tmp_path):
        file = log(
            *rotations(0, 30),
            *rotations(0, subject="ben"),
            event("compromise", 20, "ben"),
            *rotations(0, subject="cy"),
            event("retirement", 10, "cy"),
        )

        run("replay", file, "--out", tmp_path / "advice.jsonl")

        assert [
            (a.subject, a.action, a.rotate_at) for a in read_advice(tmp_path / "advice.jsonl")
        ] == [
            ("ana", "schedule", at(120)),
            ("ben", "rotate_now", at(30)),
            ("cy", "cancel", None),
        ]

    def test_csv_holds_the_same_messages(self, log, tmp_path):
        file = log(*rotations(0, subject='Zo\u00eb, "Z"'), *rotations(0), event("retirement", 1))
        run("replay", file, "--out", tmp_path / "advice.jsonl")
        run("replay", file, "--out", tmp_path / "advice.CSV")

        with (tmp_path / "advice.CSV").open(encoding="utf-8-sig", newline="") as table:
            rows = [{k: v or None for k, v in row.items()} for row in csv.DictReader(table)]

        messages = [Recommendation(**row | {"version": int(row["version"])}) for row in rows]
        assert messages == read_advice(tmp_path / "advice.jsonl")
        assert len(messages) == 2

    @pytest.mark.parametrize("delimiter", [",", ";", "\t"])
    def test_no_cell_of_the_csv_is_a_formula(self, log, tmp_path, delimiter):
        names = ["=1+1", "+1", "-1", "@sum(a1)", "a;=1+1", 'a;"=1', "a\t=1", "a\r=1", "\uff1d1"]
        fields = {"credential": "=2", "scope": "@3", "pool": "-4"}
        file = log(*(event("rotation", 0, name, **fields) for name in names))

        run("replay", file, "--out", tmp_path / "advice.csv")

        with (tmp_path / "advice.csv").open(encoding="utf-8-sig", newline="") as table:
            rows = list(csv.reader(table, delimiter=delimiter))
        assert len(rows) == 1 + len(names)
        assert not [cell for row in rows for cell in row if cell.startswith(tuple("=+-@\uff1d"))]


def test_replay_without_a_report_loads_neither_plotting_nor_kafka(log):
    command = [sys.executable, "-X", "importtime", "-m", "rotation_advisor"]

    done = subprocess.run([*command, "replay", log(*rotations(0))], capture_output=True, text=True)

    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert loaded & {"numpy", "matplotlib", "jinja2", "kafka"} == {"numpy"}
