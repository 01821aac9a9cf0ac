"""Secret scanners: TruffleHog and gitleaks.

Their findings hold the secret itself. Nothing is taken from those fields but the id of an AWS
access key, which is not secret and is the key's name in CloudTrail.
"""

import re
from collections.abc import Iterable

from rotation_advisor.formats.outcomes import Ignored, Rejected
from rotation_advisor.formats.sources.aws.access_keys import ACCESS_KEYS, KEY_ID, leaked_key
from rotation_advisor.formats.sources.base import Draft, Parsed, Record, Source, SourceResult
from rotation_advisor.formats.sources.drafts import FROM_SCAN, draft
from rotation_advisor.formats.sources.fields import dig, is_true, objects, text, under

_GIT_PLACES = ("Git", "Github", "Gitlab", "Bitbucket", "AzureRepos")
_PLACES = (*_GIT_PLACES, "Filesystem", "S3", "Gcs", "Docker")
"""The kinds of location that TruffleHog scans."""
_PLACE_FIELDS = ("repository", "bucket", "image", "file", "filename", "commit", "timestamp")
_SCHEME_AND_LOGIN = re.compile(r"^\w+://(?:[^/]*@)?")
_MIN_SECRET_LENGTH = 8
"""A shorter secret, such as `admin`, may be part of a file's name by chance."""


def without_secret(event: Draft, secrets: Iterable[str]) -> Parsed:
    """Return the draft, unless a secret has found its way into it, as through a file's name."""
    for secret in secrets:
        is_secret = len(secret) >= _MIN_SECRET_LENGTH and not KEY_ID.fullmatch(secret)
        if is_secret and any(secret in str(value) for value in event.values()):
            return Rejected(f"{event['source']}: the finding repeats its secret in another field")
    return event


def _finding(source: str, time: object, place: str, rule: str, *, verified: bool) -> Draft:
    """Return a leak with its location as the subject, since its author may not be its owner."""
    event = draft(source, "compromise", time, place, credential="secret", note=rule)
    return event | {"confidence": "confirmed" if verified else "suspected", FROM_SCAN: True}


def _trufflehog(record: Record) -> SourceResult:
    if not record.get("DetectorName"):
        return None
    extra = record.get("ExtraData")
    if is_true(dig(extra, "is_canary")):
        return Ignored("trufflehog: a canary token")
    places = dig(record, "SourceMetadata", "Data")
    kind, found = next(iter(places.items()), ("", None)) if isinstance(places, dict) else ("", None)
    where = next(iter(objects(found)), {})
    store = text(where, "repository") or text(where, "bucket") or text(where, "image")
    names = _SCHEME_AND_LOGIN.sub("", store), text(where, "file") or text(where, "filename")
    # Other places are stamped with their last change, which need not be the leak.
    time = where.get("timestamp") if kind in _GIT_PLACES else None
    rule, verified = text(record, "DetectorName"), is_true(record.get("Verified"))
    event = _finding("trufflehog", time, "/".join(filter(None, names)), rule, verified=verified)
    secrets = [text(record, "Raw"), text(record, "RawV2")]
    if key := next(filter(KEY_ID.fullmatch, [text(record, "Redacted"), *secrets]), None):
        event |= leaked_key(key, arn=text(extra, "arn"))
    return without_secret(event | {"id": text(where, "commit")}, secrets)


def _gitleaks(record: Record) -> SourceResult:
    if not record.get("RuleID"):
        return None
    rule, secret = text(record, "RuleID"), text(record, "Secret")
    event = _finding("gitleaks", record.get("Date"), text(record, "File"), rule, verified=False)
    if KEY_ID.fullmatch(secret):
        event |= leaked_key(secret)
    return without_secret(event | {"id": text(record, "Commit")}, [secret])


TRUFFLEHOG = Source(
    "trufflehog",
    _trufflehog,
    marks=(("DetectorName",),),
    fields=(
        *("DetectorName", "Verified", "Raw", "RawV2", "Redacted"),
        *under("ExtraData", "arn", "is_canary"),
        *(f"SourceMetadata.Data.{place}.{field}" for place in _PLACES for field in _PLACE_FIELDS),
    ),
    resolver=ACCESS_KEYS,
)
GITLEAKS = Source(
    "gitleaks",
    _gitleaks,
    marks=(("RuleID", "Secret"), ("RuleID", "Commit", "File")),
    fields=("RuleID", "Secret", "File", "Commit", "Date"),
    resolver=ACCESS_KEYS,
)
