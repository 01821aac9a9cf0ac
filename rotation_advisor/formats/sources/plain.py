"""Our own event format."""

from rotation_advisor.events.model import FIELDS
from rotation_advisor.events.observation import KIND_NAMES
from rotation_advisor.formats.sources.base import Parsed, Record, Source, SourceResult

NAME = "plain"


def read(record: Record) -> SourceResult:
    """Read a record that has one of our event types, or only our fields and an invalid type."""
    if _has_type(record) or ("subject" in record and FIELDS.issuperset(record)):
        return {name: record[name] for name in FIELDS.intersection(record)}
    return None


def is_lookalike(result: Parsed) -> bool:
    """Tell whether a draft only resembles an event: it lacks a valid type, or subject and time."""
    if not isinstance(result, dict):
        return False
    return not _has_type(result) or ("subject" not in result and "time" not in result)


def _has_type(record: Record) -> bool:
    kind = record.get("type")
    return isinstance(kind, str) and kind.strip().lower() in KIND_NAMES


SOURCE = Source(
    NAME,
    read,
    marks=(("type",), ("subject",)),
    fields=("time|_time", *sorted(FIELDS - {"time"})),
)
