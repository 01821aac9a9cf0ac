"""The AWS IAM credential report: one row, or the API's answer that holds them all."""

import base64
import csv
import io

from rotation_advisor.events.attributes import NEVER_USED
from rotation_advisor.formats.outcomes import Ignored, Rejected
from rotation_advisor.formats.sources.aws.access_keys import ACCESS_KEY_SLOTS, ACCESS_KEYS
from rotation_advisor.formats.sources.base import Parsed, Record, Source, SourceResult
from rotation_advisor.formats.sources.drafts import ENDING, Ending, draft
from rotation_advisor.formats.sources.fields import in_utc, text, yes_or_no

NAME = "credential_report"

_CREDENTIALS = (
    ("password", "password_enabled", "password_last_changed"),
    *((slot, f"{slot}_active", f"{slot}_last_rotated") for slot in ACCESS_KEY_SLOTS),
)
_NAMES = ("user", "arn", "user_name", "user_arn")  # The last two are Steampipe's.
_COLUMNS = (*_NAMES, *(column for _, *columns in _CREDENTIALS for column in columns))
_LAST_USED = tuple(f"{slot}_last_used_date" for slot in ACCESS_KEY_SLOTS)
_NOT_DATES = ("", "n/a", "not_supported", "no_information")
_ON, _OFF = ("true", "1", "yes"), ("false", "0", "no", *_NOT_DATES)


def read(record: Record) -> SourceResult:
    """Read a report or one of its rows."""
    taken = in_utc(record.get("GeneratedTime"))
    if not record.get("ReportFormat"):
        is_row = any(record.get(switch) not in (None, "") for _, switch, _ in _CREDENTIALS)
        return _row(record, taken) if is_row and ("arn" in record or "user_arn" in record) else None
    content = text(record, "Content")
    try:
        if "," not in content:
            content = base64.b64decode(content).decode()
        rows = list(csv.DictReader(io.StringIO(content, newline="")))
    except (ValueError, csv.Error):
        rows = []
    if not rows or "arn" not in rows[0]:
        return Rejected("credential_report: Content is not a report in CSV or base64")
    return [result for row in rows for result in _row(row, taken)]


def _row(row: Record, taken: object) -> list[Parsed]:
    user = text(row, "user") or text(row, "user_name")
    arn = text(row, "arn") or text(row, "user_arn")
    if arn.count(":") < 5:
        return [Rejected("credential_report: arn: not an ARN")]
    subject, account = (arn, "") if arn.endswith(":root") else (user, arn.split(":")[4])
    mfa = yes_or_no(row.get("mfa_active"))
    described = {"mfa": mfa} if mfa else {}
    results: list[Parsed] = []
    for credential, switch, column in _CREDENTIALS:
        enabled = "" if row.get(switch) is None else str(row[switch]).strip().lower()
        changed = text(row, column)
        if enabled not in _ON + _OFF:
            results.append(Rejected(f"credential_report: {switch}: neither true nor false"))
        elif changed.lower() not in _NOT_DATES and enabled not in _NOT_DATES:
            event = draft(NAME, "inventory", in_utc(changed), subject, credential=credential)
            own = described | _use(row, credential)
            event |= {"scope": account, "observed_at": taken}
            if enabled in _OFF:
                # Only its date shows which of CloudTrail's keys is in a slot.
                event[ENDING] = Ending(True, keeps_inventory=credential in ACCESS_KEY_SLOTS)
            results.append(event | {"attributes": own} if own else event)
    return results or [Ignored("credential_report: no active credential with a date")]


def _use(row: Record, credential: str) -> dict[str, str]:
    """Return the attribute `never_used` of a key, if the row shows when the key was last used."""
    used = text(row, f"{credential}_last_used_date").lower()
    return {NEVER_USED: str(used == "n/a").lower()} if used else {}


SOURCE = Source(
    NAME,
    read,
    marks=(("ReportFormat",), *((switch,) for _, switch, _ in _CREDENTIALS)),
    fields=(*_COLUMNS, *_LAST_USED, "mfa_active", "ReportFormat", "Content", "GeneratedTime"),
    resolver=ACCESS_KEYS,
)
