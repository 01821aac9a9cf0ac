"""The Windows Security log as Winlogbeat and Elastic Agent ship it."""

from rotation_advisor.formats.sources import windows
from rotation_advisor.formats.sources.base import Record, Source, SourceResult
from rotation_advisor.formats.sources.fields import code_of, dig, under


def read(record: Record) -> SourceResult:
    """Read one event. ECS's `user` is whoever acted, so it is not used."""
    if not record.get("winlog"):
        return None
    code = code_of(record, "winlog", "event_id") or code_of(record, "event", "code")
    if code not in windows.KINDS:
        return windows.OTHER
    return windows.read(
        {
            **{name: dig(record, "winlog", "event_data", name) for name in windows.TARGET},
            "EventID": code,
            "Channel": dig(record, "winlog", "channel"),
            "TimeCreated": record.get("@timestamp"),
            "Keywords": dig(record, "winlog", "keywords"),
            "EventType": dig(record, "event", "outcome"),
            "Computer": dig(record, "winlog", "computer_name"),
            "EventRecordID": dig(record, "winlog", "record_id"),
        }
    )


SOURCE = Source(
    windows.NAME,
    read,
    marks=(("winlog",),),
    fields=(
        *("@timestamp|timestamp|_time", "event.code", "event.outcome"),
        *under("winlog", "event_id", "channel", "keywords[]", "computer_name", "record_id"),
        *under("winlog.event_data", *windows.TARGET),
    ),
)
