"""Split a stream of UTF-8 into records: JSON values in any layout, Windows events and lines.

Memory is bounded by the limit on a record's size. A record that is broken or too large is
rejected, and reading resumes at the next one.
"""

import json
import re
from collections.abc import Iterator, Sequence
from io import BytesIO
from itertools import repeat

import msgspec

from rotation_advisor.formats.carriers.envelopes import BATCH_KEYS
from rotation_advisor.formats.outcomes import NOT_JSON, Rejected, too_deep, too_large
from rotation_advisor.formats.pages import PageFinder
from rotation_advisor.formats.readers.windows_text import CLASSIC, XML_EVENT
from rotation_advisor.settings.limits import Limits

RecordLines = tuple[int, Sequence[bytes | Rejected]]
"""A line number, and records that are on consecutive lines starting from it."""


class OnOneLine(list[bytes]):
    """Records that are all on the same line."""


_LARGE = 256 * 1024
"""A larger envelope is streamed, so that each of its records fits in a Kafka message too."""
_LOOKAHEAD = 4096
_MAX_LINK = 32 * 1024
_MAX_OPEN_ARRAYS = 4
_MAX_TOKENS = 200_000

# White space, the byte-order marks of joined files, and the separators of RFC 7464 and of arrays.
_GAP = re.compile(r"(?:[ \t\r\n,\x1a\x1e]++|\xef\xbb\xbf|\x00{1,8}+(?!\x00))*+")
_ZEROS = re.compile(r"\x00*+")
_ARRAY = re.compile(r'\[[ \t\r\n]*+(?:[{\]"]|null|\d++[ \t\r\n]*,[ \t\r\n]*\{|\[\s*\{|$)')
_STRING = r'"(?:[^"\\\n]++|\\.)*+"'
_MEMBER = rf"{_STRING}\s*:\s*(?:{_STRING}|[\w.+-]++)"
_FLAT_VALUE = rf"(?:{_STRING}|[\w.+-]++|\{{(?:\s*{_MEMBER}\s*,?)*+\s*\}}|\[[^\[\]]{{0,4000}}+\])"
_MEMBERS = rf"(?:{_STRING}\s*:\s*{_FLAT_VALUE}\s*,\s*)*?"
_ENVELOPE = re.compile(
    rf'\{{\s*{_MEMBERS}"(?:{"|".join(BATCH_KEYS)}|hits"\s*:\s*\{{\s*{_MEMBERS}"hits)"\s*:\s*\['
)
_BARE_ENVELOPE = re.compile(rf'\{{"(?:{"|".join(BATCH_KEYS)})":\[')
# The second brace is that of Elasticsearch's outer `hits`.
_ENVELOPE_END = re.compile(rf"\](?:(?:\s*,\s*{_STRING}\s*:\s*{_FLAT_VALUE})*\s*\}}){{1,2}}")
_XML_WRAPPER = re.compile(r"<\?xml[^<>]*>|</?Events(?:\s[^<>]*)?>|<!--.*?-->", re.DOTALL)
_XML_END = re.compile(r"</Event\s{0,8}>|<(?=Event[\s>])")
_CLASSIC_END = re.compile(rf"\n(?={CLASSIC.pattern}|\{{|<Event[\s>])")
_LINE_END = re.compile(r"\n")
# Matching a run of other characters is several times quicker than searching past it.
_TOKEN = re.compile(r'[^\\"{}\[\]\n]++|\\.|"|[{\[]++|[}\]\n]')
_INDENT = re.compile(r"[ \t]*")
# Only the end of a value is wanted, so objects and numbers are not built.
_find_end = json.JSONDecoder(object_pairs_hook=len, parse_int=len, parse_float=len).raw_decode
_split_array = msgspec.json.Decoder(list[msgspec.Raw]).decode
_check = msgspec.json.Decoder(msgspec.Raw).decode


class Splitter:
    """Iterates over the records in chunks of UTF-8, and shows them to `pages` if it is given."""

    def __init__(
        self, chunks: Iterator[bytes], limits: Limits, pages: PageFinder | None = None
    ) -> None:
        self._pages = pages
        self._chunks = chunks
        self._limits = limits
        # Latin-1 keeps one character per byte, so sizes hold and invalid UTF-8 passes unchanged.
        self._text = ""
        self._at = 0
        self._line = 1
        self._indent = 0
        self._arrays: list[bool] = []  # For each open array, whether an envelope holds it.
        self._no_shortcut_until = 0  # Up to this offset, records are taken one at a time.

    def __iter__(self) -> Iterator[RecordLines]:
        while self._skip_gap():
            line = self._line
            records: Sequence[bytes | Rejected] | None
            records = self._array_items() if self._arrays else self._json_lines()
            if not records and (record := self._record()) is not None:
                records = [record]
            if records:
                if self._pages:
                    self._pages.watch(records)
                yield line, records
        if self._arrays:
            yield self._line, [Rejected("the file ends inside an array, so it may be cut short")]

    def _fill(self, size: int) -> bool:
        """Read until `size` characters lie ahead, and tell whether they do."""
        ahead = len(self._text) - self._at
        if ahead >= size:
            return True
        parts = []
        while ahead < size and (chunk := next(self._chunks, None)) is not None:
            parts.append(chunk.decode("latin-1"))
            ahead += len(chunk)
        if parts:
            self._text = "".join([self._text[self._at :], *parts])
            self._no_shortcut_until -= self._at
            self._at = 0
        return ahead >= size

    def _advance(self, end: int) -> None:
        self._line += self._text.count("\n", self._at, end)
        self._at = end

    def _take(self, end: int) -> bytes | Rejected:
        start = self._at
        self._advance(end)
        if end - start > self._limits.record_bytes:
            return too_large(self._limits)
        return self._text[start:end].encode("latin-1")

    def _skip_gap(self) -> bool:
        """Move to the start of the next record, and tell whether there is one."""
        while True:
            more = self._fill(_LOOKAHEAD)
            end = _end(_GAP, self._text, self._at)
            if end == self._at:
                return end < len(self._text)
            if (newline := self._text.rfind("\n", self._at, end)) >= 0:
                self._indent = _end(_INDENT, self._text, newline + 1) - newline - 1
            self._advance(end)
            if not more:
                return end < len(self._text)

    def _json_lines(self) -> list[bytes] | None:
        """Take many lines at once, if each starts and ends like an object."""
        text, start = self._text, self._at
        if start < self._no_shortcut_until or text[start] != "{":
            return None
        end = text.rfind("\n", start, start + min(_LARGE, self._limits.record_bytes))
        if end < 0:
            self._no_shortcut_until = start + _LOOKAHEAD
            return None
        # Reading lines finds their ends several times as fast as `split` does.
        lines = [line[:-1] for line in BytesIO(text[start : end + 1].encode("latin-1"))]
        ending = b"}\r" if lines[-1].endswith(b"\r") else b"}"
        # The last line may end an inner object of a value that goes on in the next one.
        continues = text[end : end + 80].lstrip()[:1] in ("}", "]", ",")
        if continues or not (
            all(map(bytes.startswith, lines, repeat(b"{")))
            and all(map(bytes.endswith, lines, repeat(ending)))
        ):
            self._no_shortcut_until = end
            return None
        self._at, self._line = end, self._line + len(lines) - 1
        return lines

    def _array_items(self) -> OnOneLine | None:
        """Take many objects of an array at once, if they have no line break and begin alike."""
        if self._at < self._no_shortcut_until or not self._text.startswith('{"', self._at):
            return None
        size = min(_LARGE, self._limits.record_bytes)
        self._fill(size)
        text, start = self._text, self._at
        end = text.rfind("}," + text[start : start + 8], start, start + size) + 1
        self._no_shortcut_until = end or start + _LOOKAHEAD
        if not end or text.find("\n", start, end) >= 0:
            return None
        try:
            items = _split_array(f"[{text[start:end]}]".encode("latin-1"))
        except (msgspec.DecodeError, RecursionError):
            return None
        found = OnOneLine(map(bytes, items))
        if not all(item[:1] == b"{" for item in found):
            return None
        self._at = end
        return found

    def _record(self) -> bytes | Rejected | None:
        """Take one record, or step over punctuation and return `None`."""
        text, start = self._text, self._at
        first = text[start]
        if first == "[" and len(self._arrays) < _MAX_OPEN_ARRAYS and _ARRAY.match(text, start):
            self._open_array(start + 1, in_envelope=False)
        elif first == "]" and self._arrays:
            self._fill(_MAX_LINK)  # An envelope may end with a long link to the next page.
            tail = _ENVELOPE_END.match(self._text, self._at) if self._arrays.pop() else None
            self._advance(tail.end() if tail else self._at + 1)
            if self._pages:
                self._pages.close(tail[0].encode("latin-1") if tail else b"]}")
        elif first == "\x00":
            while self._fill(1) and self._text[self._at] == "\x00":
                self._at = _end(_ZEROS, self._text, self._at)
            return Rejected("a run of NUL bytes, such as a crash leaves in a file")
        elif first == "{" or self._arrays:
            return self._json_value()
        elif wrapper := _XML_WRAPPER.match(text, start, start + _LOOKAHEAD):
            self._advance(wrapper.end())
        elif CLASSIC.match(text, start):
            return self._up_to(_CLASSIC_END)
        else:
            return self._up_to(_XML_END if XML_EVENT.match(text, start) else _LINE_END)
        return None

    def _open_array(self, end: int, *, in_envelope: bool) -> None:
        self._arrays.append(in_envelope)
        if self._pages:
            self._pages.open(self._text[self._at : end].encode("latin-1"))
        self._advance(end)

    def _up_to(self, ending: re.Pattern[str]) -> bytes | Rejected:
        """Take the text up to the end of the next match, holding no more than the limit."""
        while not (match := ending.search(self._text, self._at + 1)):
            ahead = len(self._text) - self._at
            if ahead > self._limits.record_bytes:
                self._discard_up_to(ending)
                return too_large(self._limits)
            if not self._grow() and len(self._text) - self._at == ahead:
                return self._take(len(self._text))
        return self._take(_boundary(match))

    def _grow(self) -> bool:
        """Double the text ahead, which keeps the searching of a long record linear."""
        ahead = len(self._text) - self._at
        return self._fill(max(ahead + 1, min(2 * ahead, self._limits.record_bytes + 1)))

    def _discard_up_to(self, ending: re.Pattern[str]) -> None:
        while not (match := ending.search(self._text, self._at)):
            # The ending may straddle two chunks, so a little is kept.
            self._advance(max(self._at, len(self._text) - _LOOKAHEAD))
            ahead = len(self._text) - self._at
            if not self._fill(ahead + 1):
                self._advance(len(self._text))
                return
        self._advance(_boundary(match))

    def _json_value(self) -> bytes | Rejected | None:
        large = min(_LARGE, self._limits.record_bytes)
        size = 0
        if len(self._arrays) < _MAX_OPEN_ARRAYS and (envelope := self._long_envelope(large)):
            self._open_array(envelope.end(), in_envelope=True)
            return None
        while True:
            end, problem = self._measure(max(_LOOKAHEAD, 4 * size))
            size = end - self._at
            streamed = size > large and len(self._arrays) < _MAX_OPEN_ARRAYS
            if streamed and (envelope := _ENVELOPE.match(self._text, self._at, self._at + large)):
                self._open_array(envelope.end(), in_envelope=True)
                return None
            if problem is None:
                return self._take(end)
            if size > self._limits.record_bytes:
                problem = too_large(self._limits)
            elif end == len(self._text) and (self._grow() or len(self._text) - self._at > size):
                continue
            self._skip_value()
            return problem

    def _long_envelope(self, large: int) -> re.Match[str] | None:
        """Match the start of an envelope that is clearly longer than `large` characters."""
        if not _BARE_ENVELOPE.match(self._text, self._at) or not self._fill(large + _LOOKAHEAD):
            return None
        try:
            _check(self._text[self._at : self._at + large + _LOOKAHEAD].encode("latin-1"))
        except (msgspec.DecodeError, RecursionError) as error:
            if "truncated" in str(error):
                return _BARE_ENVELOPE.match(self._text, self._at)
        return None

    def _measure(self, size: int) -> tuple[int, Rejected | None]:
        """Return the offset of the value's end or error, or the text's end if it is unfinished."""
        # A decoding error counts all the lines before it, so the decoder gets a small window.
        while True:
            window = self._text[self._at : self._at + size]
            try:
                return self._at + _find_end(window)[1], None
            except RecursionError:
                return self._at, too_deep(self._limits)
            except json.JSONDecodeError as error:
                # If the window ends inside a word or an escape, the error points to its start.
                if not error.msg.startswith("Unterminated") and error.pos < len(window) - 16:
                    return self._at + error.pos, NOT_JSON
            if len(window) < size:
                return len(self._text), NOT_JSON
            size *= 4

    def _skip_value(self) -> None:
        """Step over a broken or oversize value.

        The value ends where its brackets balance, or at a line that starts a new value with no
        more indentation. At most `_MAX_TOKENS` tokens are counted, which keeps a rejection fast.
        """
        resume = re.compile(rf'\n(?=[ \t]{{0,{min(self._indent, 200)}}}[^\s}}\]"])')
        depth, quoted, budget = 0, False, _MAX_TOKENS
        if self._text[self._at] not in "{[":
            budget = 0
        while budget > 0:
            more = self._fill(2 * _LOOKAHEAD)
            stop = len(self._text) - (_LOOKAHEAD if more else 0)
            for token in _TOKEN.finditer(self._text, self._at):
                if token.start() >= stop or (budget := budget - 1) <= 0:
                    stop = token.start()
                    break
                stop = max(stop, token.end())
                first = token[0][0]
                if first == "\n" and resume.match(self._text, token.start()):
                    return self._advance(token.start())
                if first in '"\n':
                    quoted = first == '"' and not quoted
                elif not quoted and first in "{}[]":
                    depth += len(token[0]) if first in "{[" else -1
                    if depth == 0:
                        return self._advance(token.end())
            self._advance(stop)
            if not more and budget > 0:
                return None
        return self._discard_up_to(resume)


def _end(pattern: re.Pattern[str], text: str, start: int) -> int:
    match = pattern.match(text, start)
    return match.end() if match else start


def _boundary(ending: re.Match[str]) -> int:
    """Return where a record ends. A closing tag is part of the record; other endings are not."""
    return ending.end() if ending[0].startswith("</") else ending.start()
