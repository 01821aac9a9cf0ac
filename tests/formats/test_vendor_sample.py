import json
import subprocess
import sys

from tools.vendor_sample import FOLDER, write


def replay(name, advice):
    options = ["--config", FOLDER / "advisor.toml", "--json", "--out", advice]
    command = [sys.executable, "-m", "rotation_advisor", "replay", FOLDER / name, *options]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def advice(path):
    records = map(json.loads, path.read_text().splitlines())
    # The raw log's Entra records spell their subjects in capitals.
    return [record | {"subject_as_logged": None} for record in records]


def test_the_raw_log_replays_to_the_same_answer_as_its_plain_twin(tmp_path):
    raw, plain = (replay(f"{name}.jsonl", tmp_path / f"{name}.jsonl") for name in ("raw", "plain"))

    assert (raw["as_of"], raw["pools"]) == (plain["as_of"], plain["pools"])
    assert advice(tmp_path / "raw.jsonl") == advice(tmp_path / "plain.jsonl")
    assert raw["events"]["rejected"] == 0
    assert raw["events"]["ignored"] > plain["events"]["read"]
    assert all(raw["pools"][pool]["compromised_rounds"] > 0 for pool in ("staff", "cloud"))


def test_the_sample_is_what_its_script_writes(tmp_path):
    write(tmp_path)

    for name in ("raw.jsonl", "plain.jsonl"):
        assert (tmp_path / name).read_bytes() == (FOLDER / name).read_bytes()
