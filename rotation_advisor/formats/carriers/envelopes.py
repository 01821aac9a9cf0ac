"""Find the records inside what carriers wrap around them."""

from rotation_advisor.formats.sources.base import Record
from rotation_advisor.formats.sources.fields import dig

BATCH_KEYS = ("Records", "records", "value", "items", "Findings", "Events")
"""Keys whose value is a list of records."""
_SINGLE_KEYS = ("_source", "_raw", "AuditData", "CloudTrailEvent")
MARKS = (*BATCH_KEYS, *_SINGLE_KEYS, "detail", "data", "event", "payload")

_CONNECT_KEYS = frozenset({"schema", "payload"})
_HEC_KEYS = frozenset({"event", "time", "host", "source", "sourcetype", "index", "fields"})


def unwrap(record: Record) -> list[object] | None:
    """Return the records in an envelope, or `None` if this is not one."""
    for key in BATCH_KEYS:
        batch = record.get(key)
        # Ordinary records have lists under such common names too, but seldom of objects.
        if isinstance(batch, list) and (
            key in ("Records", "records")
            or not batch
            or any(isinstance(item, dict) for item in batch)
        ):
            return batch
    if "detail-type" in record and "detail" in record:
        return [record["detail"]]
    if record.get("eventType") == "com.okta.event_hook":
        events = dig(record, "data", "events")
        return events if isinstance(events, list) else [events]
    if record.keys() == _CONNECT_KEYS:
        return [record["payload"]]
    if "event" in record and ("sourcetype" in record or _HEC_KEYS.issuperset(record)):
        return [record["event"]]
    return next(([record[key]] for key in _SINGLE_KEYS if record.get(key)), None)
