"""Published vendor records against their model-labelled readings. They are not distributed."""

import json
import os
from collections import defaultdict
from datetime import datetime
from pathlib import Path

import pytest

from rotation_advisor.formats import Ignored, Normalizer, Rejected, read_records
from rotation_advisor.settings import Settings


def find_labels():
    root = os.environ.get("ROTATION_ADVISOR_TEST_REFERENCE")
    labels = root and next(Path(root).glob("**/expected.jsonl"), None)
    if not labels:
        pytest.skip("ROTATION_ADVISOR_TEST_REFERENCE does not lead to an expected.jsonl")
    return labels


def test_every_label_holds():
    labels = find_labels()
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
            suspected = getattr(outcome, "confidence", None) == "suspected"
            assert suspected == label.get("note", "").startswith("suspected"), label
