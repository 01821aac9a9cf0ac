"""Detect the encoding of text, and convert it to UTF-8."""

import codecs
from collections.abc import Iterator
from itertools import chain

from rotation_advisor.formats.outcomes import Rejected

UNDECODABLE = Rejected(
    'not valid UTF-8; if it is in a code page, set input.encoding, such as "cp1252" (or pass '
    "--encoding)"
)

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# This error handler replaces undecodable bytes with a lone surrogate. That becomes invalid UTF-8,
# so only the record that holds it is rejected.
_KEEP_INVALID = "rotation_advisor.spoil"
codecs.register_error(_KEEP_INVALID, lambda error: ("\udcff", getattr(error, "end", 0)))


def wide_encoding(head: bytes) -> str | None:
    """Return the encoding of text that starts like this, if it is UTF-16 or UTF-32."""
    for mark, name in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return name
    # Records and headers start with ASCII, so without a mark the zero bytes show the byte order.
    zeros = [byte == 0 for byte in head[:4]]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False, True, False] else None


def to_utf8(chunks: Iterator[bytes], code_page: str | None) -> Iterator[bytes]:
    """Yield text as UTF-8 with no byte-order mark, judging its encoding by the first chunk.

    Bytes that cannot be decoded stay invalid, for `decode` to deal with record by record.
    """
    head = next(chunks, b"")
    encoding = wide_encoding(head)
    if encoding is None and not head.startswith(codecs.BOM_UTF8) and not is_utf8(head):
        encoding = code_page
    if encoding is None:
        yield head.removeprefix(codecs.BOM_UTF8)
        yield from chunks
        return
    if encoding in ("utf-16", "utf-32") and wide_encoding(head) is None:
        encoding += "-le"  # The settings name the encoding, but no mark gives the byte order.
    decoder = codecs.getincrementaldecoder(encoding)(_KEEP_INVALID)
    for chunk in chain([head], chunks):
        yield decoder.decode(chunk).encode(errors="surrogatepass")
    yield decoder.decode(b"", final=True).encode(errors="surrogatepass")


def is_utf8(head: bytes) -> bool:
    """Tell whether bytes are UTF-8, allowing for a last character that is cut in two."""
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return False
    return True


def decode(data: bytes, code_page: str | None) -> str | None:
    """Return one record's text, from UTF-8 or else the code page, or `None` if it is neither."""
    for encoding in ("utf-8", code_page):
        try:
            if encoding:
                return data.decode(encoding)
        except UnicodeError:
            continue
    return None
