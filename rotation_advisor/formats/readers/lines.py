"""Parse a record that is text: XML, CEF, LEEF, a Windows event as Splunk writes it, a log line."""

import re
from typing import Any

import orjson

from rotation_advisor.formats.outcomes import NOT_JSON, UNRECOGNISED_TEXT, Rejected, too_deep
from rotation_advisor.formats.readers import cef, windows_text
from rotation_advisor.formats.readers.windows_text import XML_EVENT
from rotation_advisor.formats.sources import keycloak
from rotation_advisor.settings.limits import Limits

_LOG_LINE = re.compile(
    r"(?:\d{1,6} )?<\d{1,3}>|\[?\d{4}[-/]\d\d[-/]\d\d[T ]\d|\[?\d\d:\d\d:\d\d"
    r"|[A-Z][a-z]{2} [ \d]?\d[ \d]{1,8}:|@cee:|at [\w.$/@<>-]+\(|Caused by: |\.\.\. \d+ more"
    r"|[\w.-]{1,64}+(?<=\d) ++\| "  # Docker Compose puts the container's name in front.
    r'|JSON \w{1,20}+: \{"'  # Samba
    # What Keycloak's start script prints before the log begins.
    r"|JAVA_OPTS|Appending additional Java|Updating the configuration|Changes detected in config"
    r"|Server configuration updated|Next time you run the server|kc\.(?:sh|bat) "
    r'|[\w.-]{1,48}+(?:\[\d+\])?: \{"'  # What is left of a syslog line once its header is parsed.
)
_JSON_START = re.compile(r'\{|\[\s*(?:[{\["\]]|$)')
_INNER_JSON = re.compile(r'(?:\[\s*)?\{\s*"')
_SIGNED_TOKEN = re.compile(r"eyJ[\w-]++\.[\w-]++\.[\w-]*+")
_BEFORE_QUOTED_JSON = re.compile(r"<Event[\s>]|CEF:|LEEF:|realmId=")
_KEYCLOAK_STARTS = ("type=", "operationType=")
_NOT_A_RECORD = Rejected("not JSON, XML, a log line or a row under a header")


def holds_record(text: str) -> bool:
    """Tell, quickly, whether the text of a field may be a record rather than prose."""
    return (
        "{" in text
        or "<Event" in text
        or "EF:" in text  # CEF and LEEF.
        or "LogName=" in text
        or keycloak.LOGGER in text
    )


def parse_text(text: str, limits: Limits, *, skim: bool, wrapped: bool) -> Any:
    """Return the record or records in trimmed text, or else an `Ignored` or `Rejected`.

    Args:
        text: One record.
        limits: For the wording of a rejection.
        skim: Whether Windows XML with an irrelevant event id may be ignored without parsing.
        wrapped: Whether it came in an envelope, where any prose is an ordinary log message.
    """
    if XML_EVENT.match(text):
        return windows_text.parse_xml(text, skim=skim)
    if _JSON_START.match(text):
        return _json(text, limits)
    is_log_line = _LOG_LINE.match(text)
    # JSON may quote any of the other forms and they may quote JSON, so whichever starts first wins.
    start = is_log_line and text.endswith(("}", "]")) and _INNER_JSON.search(text)
    if start and not _BEFORE_QUOTED_JSON.search(text, 0, start.start()):
        found = _json(text[start.start() :], limits)
        if found is not NOT_JSON:
            return found
    if is_log_line and not holds_record(text):
        return UNRECOGNISED_TEXT
    if is_log_line and (start := XML_EVENT.search(text)):
        return windows_text.parse_xml(text[start.start() :], skim=skim)
    if windows_text.CLASSIC.match(text):
        return windows_text.parse_classic(text)
    if cef.START.search(text):
        return cef.parse_cef(text)
    if cef.LEEF_START.search(text):
        return cef.parse_leef(text)
    if keycloak.LOGGER in text or (text.startswith(_KEYCLOAK_STARTS) and "realmId=" in text):
        return keycloak.parse_line(text)
    if _SIGNED_TOKEN.fullmatch(text):
        return Rejected("a signed token; verify it upstream and send its payload")
    return UNRECOGNISED_TEXT if is_log_line or wrapped else _NOT_A_RECORD


def _json(text: str, limits: Limits) -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError as error:
        return too_deep(limits) if "depth" in error.msg else NOT_JSON
