"""Tell whether a record's bytes may hold a secret, even if they are too damaged to parse."""

import re

_SCANNER_FIELDS = rb"DetectorName|SourceMetadata|secret_type|RuleID"
_FINDING = re.compile(_SCANNER_FIELDS, re.IGNORECASE)
_SUSPECT = re.compile(
    # Fields that hold a secret, and their neighbours, in case the record is truncated.
    _SCANNER_FIELDS + rb"|secret|\braw(?:v2)?\b|redacted|\bmatch\b|verified|extradata|entropy"
    rb"|fingerprint|push_protection|validity|private.?key|password\\*[\"']?\s*[:=]"
    # Forms that hide those names: binary framing, UTF-16, escapes, base64 or a bare token.
    rb"|[\x00-\x08\x0e-\x1f]|\\u00[4-7]|[A-Za-z0-9+/_]{32}"
    # A piece from the middle of a record, or a row without its header, may have no names left.
    rb'|\A\s*+[^{\[<][^",}\]]*+[",}\]]|\A\s*+[",}\]]',
    re.IGNORECASE,
)


def may_hold_secret(message: bytes) -> bool:
    """Tell whether a message may hold a secret and so must not be copied. Doubt counts as yes."""
    return _SUSPECT.search(message) is not None


def may_be_finding(message: bytes) -> bool:
    """Tell whether a message has the field names of a secret scanner."""
    return _FINDING.search(message) is not None
