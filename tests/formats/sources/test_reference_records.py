"""Published vendor records against their model-labelled readings. They are not distributed."""

import json
import os
from collections import defaultdict
from datetime import datetime
from pathlib import Path

import pytest

from rotation_advisor.formats import Ignored, Normalizer, Rejected, read_records
from rotation_advisor.settings import Settings
from tests.cli.running import run


def find_labels(key):
    """Return the expected.jsonl whose lines have this key."""
    root = os.environ.get("ROTATION_ADVISOR_TEST_REFERENCE")
    for labels in Path(root).glob("**/expected.jsonl") if root else ():
        if key in json.loads(labels.read_text().partition("\n")[0]):
            return labels
    pytest.skip("ROTATION_ADVISOR_TEST_REFERENCE does not lead to such an expected.jsonl")


def test_every_export_gives_the_labelled_events():
    labels = find_labels("events")

    for label in map(json.loads, labels.read_text().splitlines()):
        printed = map(json.loads, run("normalize", labels.parent / label["file"]).out.splitlines())

        for wanted, event in zip(label["events"], printed, strict=True):
            times = {datetime.fromisoformat(each.pop("time")) for each in (wanted, event)}
            assert len(times) == 1, label
            assert wanted.items() <= event.items(), label


def test_every_label_holds():
    labels = find_labels("kind")
    by_file = defaultdict(list)
    for line in labels.read_text().splitlines():
        by_file[json.loads(line)["file"]].append(json.loads(line))
    normalizer = Normalizer(Settings())

    for name, expected in by_file.items():
        records = read_records([labels.parent / name], Settings())
        outcomes = [outcome for _, _, record in records for outcome in normalizer.events(record)]

        assert len(outcomes) == len(expected), name
        for label, outcome in zip(expected, outcomes, strict=True):
            if label["kind"] == "ignored":
                wanted = Rejected if "reject" in label.get("note", "") else Ignored
                assert isinstance(outcome, wanted), (label, outcome)
                continue
            assert not isinstance(outcome, Ignored | Rejected), (label, outcome)
            assert (outcome.type, outcome.subject) == (label["kind"], label["subject"]), label
            assert outcome.time == datetime.fromisoformat(label["time"]), label
            assert outcome.credential == label.get("credential", outcome.credential), label
            grade = label.get("note", "").partition(";")[0]
            if grade in ("suspected", "confirmed"):
                assert outcome.confidence == grade, label
