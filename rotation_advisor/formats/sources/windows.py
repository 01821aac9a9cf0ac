"""The Windows Security log, as a flat record with the names that its XML uses."""

import html
import re
from collections.abc import Iterator

from rotation_advisor.formats.outcomes import Ignored, Rejected
from rotation_advisor.formats.sources.base import Record, Source, SourceResult
from rotation_advisor.formats.sources.drafts import draft, if_successful
from rotation_advisor.formats.sources.fields import SIEM_TIME, code_of, short_domain, text, words

NAME = "windows"
KINDS = {"4723": "rotation", "4724": "rotation", "4726": "retirement"}
OTHER = Ignored("windows: another event id")

TARGET = ("TargetUserName", "TargetDomainName", "TargetSid")
"""In all three events these are the first insertion strings, in this order."""
_OTHER_CHANNEL = Rejected("windows: an account's event, but not in the Security log")
_BEFORE_2008 = ("627", "628", "630")
_SUPERSEDED = Ignored("windows: an event id of Windows Server 2003, which is not read")
_AUDIT_BITS = {1 << 53: "success", 1 << 52: "failure"}
_DATA = re.compile(r"""<Data Name=["'](Target\w+)["']>([^<]*)<""")
_RENDERED = re.compile(
    r"\s*+Security ID:(?P<TargetSid>.{0,200}?)\s{1,20}+Account Name:"
    r"(?P<TargetUserName>.{0,300}?)\s{1,20}+Account Domain:[ \t]*(?P<TargetDomainName>\S*)"
)
"""What follows "Target Account:" in an event's English text."""


def read(record: Record) -> SourceResult:
    """Read one event."""
    # PowerShell calls the event id `Id`. That name is common, so it counts only with `LogName`.
    code = code_of(record, "EventID") or (code_of(record, "Id") if "LogName" in record else "")
    if not code.isdecimal():
        return None
    if code not in KINDS:
        return _SUPERSEDED if code in _BEFORE_2008 else OTHER
    user, domain, sid = _target(record)
    # Any program may use these ids in a channel of its own.
    if (text(record, "Channel").lower() or "security") not in ("security", "forwardedevents"):
        return _OTHER_CHANNEL if user else OTHER
    if user.endswith("$"):
        return Ignored("windows: a computer account")
    number = code_of(record, "EventRecordID")
    event = draft(
        NAME,
        KINDS[code],
        record.get("TimeCreated"),
        user,
        # For a local account the domain is the machine's name.
        scope=short_domain(domain),
        id=number and f"{text(record, 'Computer')}/{number}",
        subject_id=sid,
        note=code,
    )
    # Only 4723 and 4724 are attempts; a deletion is logged once it has happened.
    return if_successful(event, _outcome(record) or ("success" if code == "4726" else ""))


def _target(record: Record) -> list[str]:
    """Return the account's name, domain and SID, from the first place that has the name."""
    candidates = _target_candidates(record)
    found = next((place for place in candidates if text(place, "TargetUserName")), None)
    return [text(found, name) for name in TARGET]


def _target_candidates(record: Record) -> Iterator[Record]:
    domain, _, user = text(record.get("TargetAccount")).rpartition("\\")
    given = {name: record.get(name) for name in TARGET}
    yield given | {"TargetDomainName": given["TargetDomainName"] or domain}
    yield {name: html.unescape(value) for name, value in _DATA.findall(text(record, "EventData"))}
    if isinstance(inserts := record.get("StringInserts"), list):
        yield dict(zip(TARGET, inserts, strict=False))
    yield {"TargetUserName": user, "TargetDomainName": domain}
    if rendered := _RENDERED.match(text(record, "Message").partition("Target Account:")[2]):
        yield rendered.groupdict()
    # From that text Splunk extracts two values of each field: the actor's, then the target's.
    pairs = (record.get("Account_Name"), record.get("Account_Domain"))
    yield {
        name: pair[1]
        for name, pair in zip(TARGET, pairs, strict=False)
        if isinstance(pair, list) and len(pair) == 2
    }


def _outcome(record: Record) -> str:
    keywords = words(record.get("Keywords"))
    said = keywords + words(record.get("EventType"))
    for outcome in ("failure", "success"):
        if {outcome, f"audit {outcome}", f"audit_{outcome}", f"{outcome} audit"} & set(said):
            return outcome
    try:
        bits = int(keywords[0], 0)
    except (IndexError, ValueError):
        return ""
    return next((outcome for bit, outcome in _AUDIT_BITS.items() if bits & bit), "")


# The aliases are those of NXLog, Splunk, Log Analytics, Wazuh, OpenTelemetry, PowerShell,
# Vector and GELF.
SOURCE = Source(
    NAME,
    read,
    marks=(
        *(("EventID", field) for field in ("Channel", "Computer", "Keywords", "TargetUserName")),
        ("Id", "LogName"),
    ),
    fields=(
        "EventID|EventID.id|EventCode|System.EventID",
        "Channel|LogName|EventLog|System.Channel",
        *("Id", "LogName"),
        "Computer|ComputerName|Hostname|MachineName|System.Computer",
        "EventRecordID|RecordNumber|RecordId|System.EventRecordID",
        "TimeCreated|TimeCreated.SystemTime|EventTime|SystemTime|System.SystemTime"
        f"|System.TimeCreated.SystemTime|System.TimeCreated.attributes.SystemTime|{SIEM_TIME}"
        "|Date and Time|timestamp|@timestamp",
        "Keywords[]|System.Keywords[]",
        "EventType|EventLevelName|System.severityValue",
        "TargetUserName|EventData.TargetUserName|Target Account Name",
        "TargetDomainName|EventData.TargetDomainName|Target Account Domain",
        "TargetSid|EventData.TargetSid",
        *("StringInserts[]|Properties[].Value", "Account_Name[]", "Account_Domain[]"),
        *("TargetAccount", "EventData", "Message|RenderedDescription"),
    ),
    type_field="EventID",
    relevant_types=KINDS,
)
