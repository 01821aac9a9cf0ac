import json

from tests.cli.running import run

FLEET = ("simulate", "fleet", "--credentials", 200, "--rate", 1, "--duration", "200d")


def written(path, *options):
    assert run(*FLEET, "--step", "50d", "--events", path, *options).code == 0
    return [json.loads(line) for line in path.read_text().splitlines()]


def of(kind, log):
    return sorted(
        (each["time"], each["subject"], each.get("observed_at"))
        for each in log
        if each["type"] == kind
    )


def test_a_log_that_is_cut_short_is_the_end_of_the_whole_one(tmp_path):
    whole = written(tmp_path / "whole.jsonl")
    cut = written(
        tmp_path / "cut.jsonl", "--keep-rotations", "30d", "--keep-compromises", "99d", "--export"
    )

    rotations = of("rotation", cut)
    assert 0 < len(rotations) < len(of("rotation", whole)) / 2
    assert rotations == of("rotation", whole)[-len(rotations) :]
    assert set() < set(of("compromise", cut)) < set(of("compromise", whole))
    last_set = {name: time for time, name, _ in of("inventory", whole) + of("rotation", whole)}
    assert {name: time for time, name, _ in of("inventory", cut)} == last_set


def test_compromises_that_are_dated_at_detection_say_nothing_of_entry(tmp_path):
    options = ("--time-to-detect", "10d", "--reset-after", "1d", "--detected-share", 0.5)

    entry = of("compromise", written(tmp_path / "entry.jsonl", *options))
    dated = of("compromise", written(tmp_path / "dated.jsonl", *options, "--dated-at-detection"))

    assert entry
    assert dated
    assert all(observed > time for time, _, observed in entry)
    assert all(observed in (None, time) for time, _, observed in dated)
