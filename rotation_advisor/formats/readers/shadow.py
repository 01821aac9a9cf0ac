"""Read a shadow(5) file, and drop its password hashes at once."""

import re

from rotation_advisor.formats.outcomes import Rejected
from rotation_advisor.formats.readers.encoding import UNDECODABLE, decode

# A line may start with the name of its machine, so that the files of many can be joined.
_LINE = re.compile(
    rb"(?:(?P<host>[^:\s{<\"]++): ?)?(?P<username>[^:\s{<\"]++):(?P<hash>[^:\n]*+):"
    rb"(?P<last_change>-?\d*+)(?::-?\d*+){4}:(?P<expire>-?\d*+):\d*+[ \t\r]*+$",
    re.MULTILINE,
)
_START = re.compile(rb'(?:[^\n{<"]*+\n){0,5}?' + _LINE.pattern, re.MULTILINE)
_INVALID = Rejected("not a line of a shadow file, which has nine fields separated by colons")


def is_shadow(head: bytes) -> bool:
    """Tell whether a file that starts with this UTF-8 text is a shadow file."""
    return _START.match(head) is not None


def read_line(line: object, code_page: str | None) -> dict[str, str] | Rejected:
    """Return one line under the column names of osquery's `shadow` table."""
    found = _LINE.match(line) if isinstance(line, bytes) else None
    if found is None:
        return line if isinstance(line, Rejected) else _INVALID
    fields = found.groupdict(b"")
    status = _status(fields.pop("hash"))
    entry = {n: text for n, raw in fields.items() if (text := decode(raw, code_page)) is not None}
    return entry | {"password_status": status} if len(entry) == len(fields) else UNDECODABLE


def _status(hashed: bytes) -> str:
    # Locking puts a sign before the hash. A sign with no hash marks an account with no password.
    if not hashed.removeprefix(b"*LK*").strip(b"!*") or hashed == b"NP":
        return "not_set"
    return "locked" if hashed.startswith((b"!", b"*")) else "active"
