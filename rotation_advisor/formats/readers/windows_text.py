"""Windows events as text: XML, and the classic form in which Splunk indexes them."""

import re
from typing import Any

from defusedxml import ElementTree

from rotation_advisor.formats.outcomes import Ignored, Rejected
from rotation_advisor.formats.sources import windows
from rotation_advisor.formats.sources.fields import in_utc

CLASSIC = re.compile(r"\d[\d/.: -]{14,24}(?:[AP]M)?[ \r]{0,2}\nLogName=")
"""The first two lines of an event in the classic form."""

XML_EVENT = re.compile(r"<Event[\s>]")
_EVENT_ID = re.compile(r"<EventID(?: [^<>]*)?>\s*(\d+)\s*<")
_MAX_TAGS = 2000  # The largest Security events have about a hundred.
_MONTH_FIRST = re.compile(r"(0?\d|1[0-2])/(\d\d?)/(\d{4}) (.+[AP]M)")


def parse_xml(xml: str, *, skim: bool) -> dict[str, Any] | Ignored | Rejected:
    """Return an `<Event>` as a flat record. With `skim`, irrelevant event ids are not parsed."""
    event_id = _EVENT_ID.search(xml) if skim else None
    if event_id and event_id[1] not in windows.KINDS and xml.endswith("</Event>"):
        return windows.OTHER
    if xml.count("<") > _MAX_TAGS:
        return Rejected(f"XML with more than {_MAX_TAGS} tags")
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


def parse_classic(text: str) -> dict[str, Any]:
    """Return text that `CLASSIC` matches as a flat record. Its time is the machine's local time."""
    head, _, message = text.partition("\nMessage=")
    time, *lines = head.splitlines()
    pairs = (line.partition("=") for line in lines)
    # Splunk writes the month first, whatever `input.date_order` says of other files.
    if date := _MONTH_FIRST.fullmatch(time.strip()):
        time = date.expand(r"\3-\1-\2 \4")
    fields = {key: value.strip() for key, _, value in pairs}
    return fields | {"TimeCreated": time, "Message": message}
