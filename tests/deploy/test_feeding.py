"""What docs/feeding.md says about the shapes that shippers give a record."""

import json

import pytest

from rotation_advisor.formats import Normalizer
from rotation_advisor.settings import Settings

EVENT = {"type": "rotation", "time": "2026-03-01T09:00:00Z", "subject": "ana"}
LINE = json.dumps(EVENT)
SHIPPED = "2026-03-05T00:00:00.000Z"
LOGSTASH = {"@timestamp": SHIPPED, "@version": "1", "host": {"name": "shipper"}}
VECTOR = {"timestamp": SHIPPED, "host": "shipper", "file": "/log", "source_type": "file"}


def read(record):
    return Normalizer(Settings()).observations(json.dumps(record).encode())


@pytest.mark.parametrize(
    "record",
    [
        LOGSTASH | EVENT,
        LOGSTASH | {"message": LINE},
        LOGSTASH | {"event": {"original": LINE}},
        VECTOR | EVENT,
        VECTOR | {"message": LINE},
        {"schema": {"type": "string", "optional": False}, "payload": LINE},
        {"schema": {"type": "struct", "fields": []}, "payload": EVENT},
    ],
)
def test_a_shippers_fields_change_nothing(record):
    [observation] = read(record)
    assert (observation.subject, observation.time) == ("ana", 1_772_355_600_000)
