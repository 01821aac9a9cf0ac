"""Helpers with which sources build drafts.

Sources do not validate their drafts. `Normalizer` does, so a missing time or subject is reported
in the same words for every source.
"""

from typing import NamedTuple

from rotation_advisor.formats.outcomes import Ignored, Rejected
from rotation_advisor.formats.sources.base import Draft, Parsed

NO_OUTCOME = "_no_outcome"
"""A key that is set on a draft whose record does not say whether the attempt succeeded."""
FROM_SCAN = "_from_scan"
"""A key that is set on a compromise found by a scan whose report does not say when it ran."""
ENDING = "_ending"
"""The key of an `Ending`, on an inventory whose credential may no longer work."""
CAUTION = "_caution"
"""The key under which a draft names a warning. `Normalizer.effects` counts such drafts."""


class Ending(NamedTuple):
    """What a listing says about the end of a credential. `formats.snapshots` makes events of it."""

    is_disabled: bool = False
    time: str | None = None
    """When it was deleted, or when it expires."""
    is_leaked: bool = False
    keeps_inventory: bool = False
    """Whether the time at which it was set is needed even after its end."""


class IgnoredItems(Ignored):
    """An `Ignored` outcome that depends on the items of a list.

    A flattened table may have misaligned those items, so the outcome is not trusted as readily as
    a plain `Ignored`.
    """


def draft(source: str, kind: str, time: object, subject: object, **fields: object) -> Draft:
    """Return an unvalidated event. Fields that are `None` or empty count as absent."""
    return {"type": kind, "time": time, "subject": subject, "source": source, **fields}


def never_set(source: str) -> Ignored:
    """Return the outcome of an entry in a listing that does not say when it was set."""
    return Ignored(f"{source}: the credential was never set, must be changed, or has no date")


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
