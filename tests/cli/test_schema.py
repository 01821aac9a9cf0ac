import json

import pytest
from jsonschema import Draft202012Validator

from tests.builders import event
from tests.cli.running import SAMPLE, SAMPLES, run


def validator(name):
    schema = run("schema", name).json
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema)


def test_with_no_argument_both_are_printed():
    assert run("schema").json == {name: run("schema", name).json for name in ("events", "advice")}


def test_the_samples_and_every_type_of_event_are_valid():
    lines = (SAMPLES / "events.jsonl").read_text().splitlines()[::20]
    kinds = ("rotation", "compromise", "retraction", "retirement", "inventory")
    events = [*map(json.loads, lines), *(event(kind, 0, unknown_field=1) for kind in kinds)]

    assert all(map(validator("events").is_valid, events))


@pytest.mark.parametrize("missing", ["type", "time", "subject"])
def test_an_event_needs_a_type_a_time_and_a_subject(missing):
    record = event("rotation", 0)
    del record[missing]

    assert not validator("events").is_valid(record)


@pytest.mark.parametrize("wrong", [{"type": "login"}, {"subject": ""}, {"confidence": "maybe"}])
def test_an_event_with_a_wrong_value_is_invalid(wrong):
    assert not validator("events").is_valid(event("compromise", 0) | wrong)


def test_real_advice_is_valid_and_has_no_field_that_the_schema_lacks(tmp_path):
    run("replay", *SAMPLE, "--out", tmp_path / "advice.jsonl")
    advice = [json.loads(line) for line in (tmp_path / "advice.jsonl").read_text().splitlines()]
    checker = validator("advice")

    assert all(map(checker.is_valid, advice))
    assert set(advice[0]) == set(checker.schema["properties"])
    assert not checker.is_valid(advice[0] | {"action": "wait"})
