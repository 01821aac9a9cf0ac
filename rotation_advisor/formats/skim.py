"""Pass over a provider's irrelevant records without building them.

Nearly all of a provider's log is events of other kinds, which one field shows. For a set of keys on
which that field alone decides, a decoder reads it, checks the rest for syntax and keeps none of it.
A record about which there is any doubt is left to be read in full.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import compress, filterfalse
from typing import Any, NamedTuple

import msgspec

from rotation_advisor.events.bulk import decode_each
from rotation_advisor.formats.outcomes import Ignored
from rotation_advisor.formats.readers.encoding import decode
from rotation_advisor.formats.shapes import Shapes
from rotation_advisor.formats.sources.base import Source

_PLAIN_NAME = re.compile(r"[A-Za-z][\w.-]{0,200}[A-Za-z]|[A-Za-z]\w{0,200}")
"""One that no table or pipeline would have tidied into another."""
_MOST_KEYS = 200
_MOST_NAMES = 10_000
_MOST_REBUILDS = 500
"""A sender chooses the keys, and each rebuilding costs as much as a thousand records."""


class Skimmed(NamedTuple):
    """What a quick look at some records has shown."""

    unread: list[bool]
    """For each, whether it must still be read in full."""
    counts: dict[Ignored, int]
    """The outcomes of the others."""


class Skimmer:
    """Learns one source's keys and irrelevant event names from records that were read in full."""

    def __init__(self, source: Source, shapes: Shapes, most_bytes: int) -> None:
        assert source.skip_rule is not None
        self.outcome, self._needed = source.skip_rule
        self._source, self._shapes, self._most_bytes = source, shapes, most_bytes
        self._keys: dict[str, None] = {}
        self._is_last = False
        self._names: set[str] = set()
        self._decode: Callable[[bytes], Any] | None = None
        self._rebuilds = 0

    def learn(self, record: Mapping[str, Any]) -> None:
        """Take note of a record that came to `outcome`."""
        source, name = self._source, record.get(self._source.type_field)
        if (
            type(name) is not str
            or not _PLAIN_NAME.fullmatch(name)
            or name in source.relevant_types
        ):
            return
        if name not in self._names and len(self._names) < _MOST_NAMES:
            # The outcome may have been that of another record, which this one carries.
            least = dict.fromkeys(self._needed) | {source.type_field: name}
            if source.read(least) is self.outcome:
                self._names.add(name)
        is_text = all(type(key) is str for key in record)
        if not is_text or self._keys.keys() >= record.keys() or self._rebuilds >= _MOST_REBUILDS:
            return
        self._rebuilds += 1
        for keys in (self._keys | dict.fromkeys(record), dict.fromkeys(record)):
            if len(keys) <= _MOST_KEYS and self._build(keys):
                return

    def skim(self, records: Sequence[Any]) -> list[bool]:
        """Return whether each record is certain to give `outcome`, or nothing before learning."""
        if self._decode is None:
            return []
        names = self._names
        passed = [
            each is not None and each.event_type in names
            for each in decode_each(self._decode, records)
        ]
        # One look at many records together usually settles it for all.
        if any(passed) and not self._is_plain(list(compress(records, passed))):
            return [own and self._is_plain([r]) for own, r in zip(passed, records, strict=True)]
        return passed

    def _is_plain(self, records: list[Any]) -> bool:
        """Return whether records pass the checks that the decoder leaves out."""
        if set(map(type, records)) != {bytes} or max(map(len, records)) > self._most_bytes:
            return False
        # With an empty field it may be a table's row, and so another source's.
        if not self._is_last and any(b'""' in record for record in records):
            return False
        return all(decode(record, None) for record in filterfalse(bytes.isascii, records))

    def _build(self, keys: dict[str, None]) -> bool:
        """Decode records with any of these keys, if no other source or carrier could come first."""
        source, needed, shape = self._source, self._needed, self._shapes[tuple(keys)]
        if not shape.goes_straight_to(source) or not all(key in keys for key in needed):
            return False
        others = {f"f{n}": key for n, key in enumerate(keys) if key != source.type_field}
        fields: list[Any] = [("event_type", str)]
        for name, key in others.items():
            fields.append((name, msgspec.Raw) if key in needed else (name, msgspec.Raw, None))
        spelled = others | {"event_type": source.type_field}
        try:
            struct = msgspec.defstruct(
                "Record", fields, rename=spelled, kw_only=True, forbid_unknown_fields=True, gc=False
            )
        except ValueError:  # A key with a character that JSON escapes.
            return False
        self._keys, self._is_last = keys, len(shape.matches) == 1
        self._decode = msgspec.json.Decoder(struct).decode
        return True
