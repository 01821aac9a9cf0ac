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
# What a listing may have beside its dates. Every published record is searched for these, and plain
# words are found many times faster than one pattern that has them all.
_LISTED_WORDS = (
    *(b"userpassword", b"unicodepwd", b"ntpassword", b"lmpassword", b"ipanthash", b"pwdhistory"),
    *(b"krbprincipalkey", b"supplementalcredentials", b"admpwd", b"mslaps-password"),
    *(b"secretdata", b"hashedsaltedvalue", b"secrettext", b"privatekeydata", b"glpat-"),
)
_LISTED_PATTERNS = (
    re.compile(rb"\$\w{1,8}\$[\w./=,+]+\$"),  # A hash as crypt(3) writes it.
    re.compile(rb":[\w./]{13}:\d*:\d*:\d*:"),  # A line of a shadow file with a DES hash.
    re.compile(rb"\.vault\.[a-z.]+/secrets/[\w-]+/\w"),  # One version of a Key Vault secret.
)


def may_hold_secret(message: bytes) -> bool:
    """Tell whether a message may hold a secret and so must not be copied. Doubt counts as yes."""
    return _SUSPECT.search(message) is not None or may_list_secret(message)


def may_be_finding(message: bytes) -> bool:
    """Tell whether a message has the field names of a secret scanner."""
    return _FINDING.search(message) is not None


def may_list_secret(message: bytes) -> bool:
    """Tell whether a message looks like an entry of a listing that includes a secret or a hash."""
    lower = message.lower()
    return any(word in lower for word in _LISTED_WORDS) or any(
        pattern.search(lower) for pattern in _LISTED_PATTERNS
    )
