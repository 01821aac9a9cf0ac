"""The Windows Security log: Winlogbeat, XML, and the flat JSON of NXLog."""

import re
from typing import Any

from defusedxml import ElementTree

from rotation_advisor.formats.outcomes import Ignored, Rejected
from rotation_advisor.formats.sources.base import Record, SourceResult, draft, unless_successful
from rotation_advisor.formats.sources.fields import dig, in_utc, short_domain, text, words

NAME = "windows"
MARKS = ("winlog", "winlog.channel", "winlog.event_id", "EventID")

_KINDS = {"4723": "rotation", "4724": "rotation", "4726": "retirement"}
_AUDIT_BITS = {1 << 53: "success", 1 << 52: "failure"}
_EVENT_ID = re.compile(r"<EventID(?: [^<>]*)?>\s*(\d+)\s*<")
_MOST_TAGS = 2000  # The largest Security events have about a hundred.
_OTHER = Ignored("windows: another event id")


def read(record: Record) -> SourceResult:
    """Read an event from Winlogbeat, or a flat one."""
    flat = "EventID" in record
    if flat:
        code, channel = text(record, "EventID"), record.get("Channel")
    else:
        code = text(record, "winlog", "event_id") or text(record, "event", "code")
        channel = code in _KINDS and dig(record, "winlog", "channel")
    if code not in _KINDS or (channel and str(channel).lower() != "security"):
        return _OTHER
    fields = record if flat else _flatten(record)
    # Only 4723 and 4724 are attempts; a deletion is logged once it has happened.
    outcome = _outcome(fields) or ("success" if code == "4726" else "")
    if unusable := unless_successful(NAME, outcome):
        return unusable
    user = text(fields, "TargetUserName")
    if user.endswith("$"):
        return Ignored("windows: a computer account")
    computer = text(fields, "Computer") or text(fields, "Hostname")
    number = text(fields, "EventRecordID") or text(fields, "RecordNumber")
    return draft(
        NAME,
        _KINDS[code],
        fields.get("TimeCreated") or fields.get("EventTime") or fields.get("TimeGenerated"),
        user,
        # For a local account the domain is the machine's name.
        scope=short_domain(text(fields, "TargetDomainName")),
        id=number and f"{computer}/{number}",
        subject_id=text(fields, "TargetSid"),
        note=code,
    )


def _flatten(record: Record) -> Record:
    targets = ("TargetUserName", "TargetDomainName", "TargetSid")
    return {
        **{name: dig(record, "winlog", "event_data", name) for name in targets},
        "TimeCreated": record.get("@timestamp"),
        "Keywords": dig(record, "winlog", "keywords"),
        "EventType": dig(record, "event", "outcome"),
        "Computer": dig(record, "winlog", "computer_name"),
        "EventRecordID": dig(record, "winlog", "record_id"),
    }


def _outcome(fields: Record) -> str:
    said = words(fields.get("Keywords")) + words(fields.get("EventType"))
    for outcome in ("failure", "success"):
        if {outcome, f"audit {outcome}", f"audit_{outcome}"}.intersection(said):
            return outcome
    try:
        bits = int(text(fields, "Keywords"), 0)
    except ValueError:
        return ""
    return next((outcome for bit, outcome in _AUDIT_BITS.items() if bits & bit), "")


def skim_xml(xml: str) -> Ignored | None:
    """Dismiss a whole event of another id without the cost of parsing it."""
    match = _EVENT_ID.search(xml)
    return _OTHER if match and match[1] not in _KINDS and xml.endswith("</Event>") else None


def parse_xml(xml: str) -> dict[str, Any] | Rejected:
    """Return an `<Event>` as a flat record."""
    if xml.count("<") > _MOST_TAGS:
        return Rejected(f"XML with more than {_MOST_TAGS} tags")
    try:
        event = ElementTree.fromstring(xml, forbid_dtd=True)
    except (ElementTree.ParseError, ValueError):
        return Rejected("not valid XML")
    items = event.iterfind("{*}EventData/{*}Data")
    fields: dict[str, Any] = {item.get("Name", ""): item.text for item in items}
    for element in event.iterfind("{*}System/*"):
        value = element.get("SystemTime") or element.get("Name") or element.text
        fields[element.tag.rpartition("}")[2]] = value
    fields["TimeCreated"] = in_utc(fields.get("TimeCreated"))
    return fields
