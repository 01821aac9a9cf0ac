"""Our own event format."""

from rotation_advisor.events.model import FIELDS
from rotation_advisor.events.observation import KIND_NAMES
from rotation_advisor.formats.sources.base import Record, SourceResult

NAME = "plain"
MARKS = ("type", "subject")


def read(record: Record) -> SourceResult:
    """Claim a record with one of our types, or one that has our shape and a faulty type."""
    kind = record.get("type")
    named = isinstance(kind, str) and kind.strip().lower() in KIND_NAMES
    if named or ("subject" in record and FIELDS.issuperset(record)):
        return {name: record[name] for name in FIELDS.intersection(record)}
    return None
