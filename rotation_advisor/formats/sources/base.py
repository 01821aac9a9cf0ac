"""What a source is.

A source is a function from a record to a `SourceResult`. It builds drafts: events in our own format
that are not yet checked, so a missing time or subject is reported in one place for all sources.
"""

from collections.abc import Callable, Mapping
from typing import Any

from rotation_advisor.formats.outcomes import Ignored, Rejected

Record = Mapping[str, Any]
Draft = dict[str, Any]
Parsed = Draft | Ignored | Rejected
"""One thing found in a record."""
SourceResult = Parsed | list[Parsed] | None
"""`None` leaves the record to other sources."""
Source = Callable[[Record], SourceResult]


def draft(source: str, kind: str, time: object, subject: object, **fields: object) -> Draft:
    """Return an unchecked event. Fields that are `None` or empty count as absent."""
    return {"type": kind, "time": time, "subject": subject, "source": source, **fields}


def unless_successful(source: str, outcome: str) -> Ignored | Rejected | None:
    """Return why a record is of no use, unless its outcome is a success."""
    if not outcome:
        return Rejected(f"{source}: no outcome, so the attempt may have failed")
    if outcome.lower() not in ("success", "succeeded"):
        return Ignored(f"{source}: a failed attempt")
    return None


def required(event: Draft, field: str) -> Draft | Rejected:
    """Reject a draft that lacks an optional field whose absence would change its meaning.

    A retirement without `credential`, or a retraction without `ref`, would reach too far.
    """
    return event if event.get(field) else Rejected(f"{event['source']}: {field}: missing")
