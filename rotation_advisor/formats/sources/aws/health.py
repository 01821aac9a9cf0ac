"""AWS Health's notice that an access key has been found in public."""

import re

from rotation_advisor.formats.outcomes import Ignored, Rejected
from rotation_advisor.formats.sources.aws.access_keys import ACCESS_KEYS, KEY_ID, leaked_key
from rotation_advisor.formats.sources.base import Record, Source, SourceResult
from rotation_advisor.formats.sources.drafts import draft
from rotation_advisor.formats.sources.fields import in_utc, objects, text, under

NAME = "aws_health"

_CODES = ("AWS_RISK_CREDENTIALS_EXPOSED", "AWS_RISK_CREDENTIALS_COMPROMISED")
_OWNER_IN_PROSE = re.compile(r'belonging to (?:IAM )?user "([\w+=,.@-]+)"')


def read(record: Record) -> SourceResult:
    """Read the detail of a Health event. It is dated at AWS's discovery, not at the leak."""
    code = text(record, "eventTypeCode")
    if code not in _CODES:
        return Ignored("aws_health: another event type") if code else None
    metadata = record.get("eventMetadata")
    entities = [text(entity, "entityValue") for entity in objects(record.get("affectedEntities"))]
    keys = sorted(set(filter(KEY_ID.fullmatch, [text(metadata, "publicKey"), *entities])))
    if not keys:
        return Rejected("aws_health: the event names no access key")
    prose = " ".join(text(d, "latestDescription") for d in objects(record.get("eventDescription")))
    in_prose = _OWNER_IN_PROSE.search(prose)
    # With several keys, it is unknown which of them the named user owns.
    user = (text(metadata, "userName") or (in_prose[1] if in_prose else "")) * (len(keys) == 1)
    account = text(metadata, "accountId") or text(record, "affectedAccount")
    time = in_utc(record.get("startTime"))
    event = draft(NAME, "compromise", time, None, id=text(record, "eventArn"), note=code)
    arn = f"arn:aws:iam::{account}:user/{user}"
    return [event | leaked_key(key, arn) for key in keys]


SOURCE = Source(
    NAME,
    read,
    marks=(("eventTypeCode",),),
    fields=(
        *("eventTypeCode", "eventArn", "startTime", "affectedAccount"),
        *("affectedEntities[].entityValue", "eventDescription[].latestDescription"),
        *under("eventMetadata", "publicKey", "userName", "accountId"),
    ),
    resolver=ACCESS_KEYS,
)
