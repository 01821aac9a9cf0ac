"""Helpers with which sources build drafts.

Sources do not validate their drafts. `Normalizer` does, so a missing time or subject is reported
in the same words for every source.
"""

from rotation_advisor.formats.outcomes import Ignored, Rejected
from rotation_advisor.formats.sources.base import Draft, Parsed

NO_OUTCOME = "_no_outcome"
"""A key that is set on a draft whose record does not say whether the attempt succeeded."""
FROM_SCAN = "_from_scan"
"""A key that is set on a compromise found by a scan whose report does not say when it ran."""


class IgnoredItems(Ignored):
    """An `Ignored` outcome that depends on the items of a list.

    A flattened table may have misaligned those items, so the outcome is not trusted as readily as
    a plain `Ignored`.
    """


def draft(source: str, kind: str, time: object, subject: object, **fields: object) -> Draft:
    """Return an unvalidated event. Fields that are `None` or empty count as absent."""
    return {"type": kind, "time": time, "subject": subject, "source": source, **fields}


def if_successful(event: Draft, outcome: str) -> Draft | Ignored:
    """Return the draft unless the attempt failed.

    If the outcome is empty, `input.assume_success` decides later whether the draft counts.
    """
    if not outcome:
        return event | {NO_OUTCOME: True}
    if outcome.lower() not in ("success", "succeeded"):
        return Ignored(f"{event['source']}: a failed attempt")
    return event


def required(event: Parsed, field: str) -> Parsed:
    """Reject a draft that lacks an optional field whose absence would change its meaning.

    For example, a retirement without `credential` would retire all of the subject's credentials.
    """
    if not isinstance(event, dict) or event.get(field):
        return event
    return Rejected(f"{event['source']}: {field}: missing")


def is_complete(result: Parsed) -> bool:
    """Tell whether a result is final: ignored, or a draft with a time, subject and outcome."""
    if isinstance(result, dict):
        return bool(result.get("time") and result.get("subject")) and NO_OUTCOME not in result
    return isinstance(result, Ignored)
