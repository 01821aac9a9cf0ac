"""Read LDIF, as ldapsearch, ldifde, slapcat and ldbsearch write it."""

import io
import re
from collections.abc import Iterator
from itertools import chain

from ldif import LDIFParser

from rotation_advisor.formats.outcomes import Rejected, too_large
from rotation_advisor.formats.readers.encoding import UNDECODABLE, decode
from rotation_advisor.formats.sources.listings import accounts, active_directory
from rotation_advisor.settings import Settings

# A few lines of a tool's own messages may come before the comments and the first entry.
_START = re.compile(
    rb'(?:[^\n{<",]*+\n){0,5}?(?:(?:[# ][^\n]*+)?\r?\n)*+(?:version: *1\s|dn:(?::| *\w+=| *\r?\n))'
)
_BOUNDARY = re.compile(rb"\n(?=dn:|[ \t\r]*\n)")
_COMMENT = re.compile(rb"^#.*(?:\n .*)*", re.MULTILINE)
_NO_ENTRY = re.compile(rb"version:|search:|ref:|result:|\Z")
_FAILED = re.compile(rb"^result: *[1-9]|^(?:Size|Time) limit exceeded", re.MULTILINE)
# Every other attribute is dropped at once, since any of them may hold a password's hash.
_KEPT = frozenset(
    name.lower()
    for name in (
        *(*active_directory.LISTING.source.fields, *accounts.LDAP.source.fields),
        *active_directory.OTHER_NAMES,
    )
)
_INCOMPLETE = Rejected(
    "the LDAP search ended with an error, so entries are missing; for a size limit, search in "
    "pages with ldapsearch -E pr=1000/noprompt"
)
_INVALID = Rejected("not an LDIF entry, which has a line dn: and then one line for each attribute")
_CHANGE = Rejected("an LDIF record that changes an entry; export the entries themselves")


class _Parser(LDIFParser):  # type: ignore[misc]
    def _check_dn(self, dn: str | None, attr_value: str) -> None:
        """Accept any name. The library's pattern takes exponential time on some bad ones."""


def is_ldif(head: bytes) -> bool:
    """Tell whether a file that starts with this UTF-8 text is LDIF."""
    return _START.match(head) is not None


def read_ldif(
    chunks: Iterator[bytes], settings: Settings
) -> Iterator[tuple[int, dict[str, str] | Rejected]]:
    """Yield the line and the attributes of each entry. A faulty entry costs only itself."""
    for line, text in _paragraphs(chunks, settings.limits.record_bytes):
        if text is None:
            yield line, too_large(settings.limits)
        elif _FAILED.search(text):
            yield line, _INCOMPLETE
        elif not _NO_ENTRY.match(text := _COMMENT.sub(b"", text).strip()):
            yield line, _entry(re.sub(rb"\n\n+", b"\n", text), settings.input.encoding)


def _paragraphs(chunks: Iterator[bytes], limit: int) -> Iterator[tuple[int, bytes | None]]:
    """Cut text before each entry and each blank line. A part that is too large gives `None`."""
    line, rest, was_cut = 1, b"", False
    for chunk in chain(chunks, [b"\n\n"]):
        *parts, rest = _BOUNDARY.split(rest + chunk)
        for text in parts:
            yield line, None if was_cut or len(text) > limit else text
            line, was_cut = line + text.count(b"\n") + 1, False
        if len(rest) > limit:
            # The end is kept, since a boundary may straddle two chunks.
            line, rest, was_cut = line + rest[:-8].count(b"\n"), rest[-8:], True


def _entry(text: bytes, code_page: str | None) -> dict[str, str] | Rejected:
    try:
        # With no schemes, a value that is given as a URL is never fetched, and reads as empty.
        parser = _Parser(io.BytesIO(text), process_url_schemes=(), encoding=None)
        dn, attributes = next(parser.parse())
    except ValueError:  # Its message may quote the entry.
        return _CHANGE if b"\nchangetype: mod" in text else _INVALID
    if attributes.get("changetype", [b"add"]) != [b"add"]:
        return _CHANGE
    entry = {"dn": dn}
    for name, values in attributes.items():
        if name.lower() in _KEPT:
            entry[name] = decode(values[0], code_page)
    return UNDECODABLE if None in entry.values() else entry
