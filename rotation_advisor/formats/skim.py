"""Skip a provider's irrelevant records without fully parsing them.

Nearly all records in a provider's log have irrelevant event types. For a set of keys where the
event type alone decides the outcome, a generated decoder reads that field and only checks the
syntax of the others. Any record that is in doubt is left to be read in full.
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

_CANONICAL_TYPE = re.compile(r"[A-Za-z][\w.-]{0,200}[A-Za-z]|[A-Za-z]\w{0,200}")
"""An event type that stays the same when it is trimmed or restored from a table."""
_MAX_KEYS = 200
_MAX_TYPES = 10_000
_MAX_REBUILDS = 500
"""A sender can choose any keys, and building a decoder costs as much as reading 1,000 records."""


class Skimmed(NamedTuple):
    """The result of skimming a batch of records."""

    unread: list[bool]
    """For each record, whether it must still be read in full."""
    counts: dict[Ignored, int]
    """How many of the skipped records have each outcome."""


class Skimmer:
    """Learns one source's keys and irrelevant event types from records that were read in full."""

    def __init__(self, source: Source, shapes: Shapes, max_bytes: int) -> None:
        assert source.skip_rule is not None
        self.outcome, self._required_keys = source.skip_rule
        self._source, self._shapes, self._max_bytes = source, shapes, max_bytes
        self._keys: dict[str, None] = {}
        self._is_only_match = False
        self._irrelevant_types: set[str] = set()
        self._decode: Callable[[bytes], Any] | None = None
        self._rebuilds = 0

    def learn(self, record: Mapping[str, Any]) -> None:
        """Remember the event type and keys of a record that gave `outcome` when read in full."""
        source, name = self._source, record.get(self._source.type_field, "")
        is_canonical = isinstance(name, str) and _CANONICAL_TYPE.fullmatch(name)
        if not is_canonical or name in source.relevant_types:
            return
        if name not in self._irrelevant_types and len(self._irrelevant_types) < _MAX_TYPES:
            # The outcome may have come from an embedded record, so test this event type alone.
            minimal = dict.fromkeys(self._required_keys) | {source.type_field: name}
            if source.read(minimal) is self.outcome:
                self._irrelevant_types.add(name)
        is_text = all(type(key) is str for key in record)
        if not is_text or self._keys.keys() >= record.keys() or self._rebuilds >= _MAX_REBUILDS:
            return
        self._rebuilds += 1
        for keys in (self._keys | dict.fromkeys(record), dict.fromkeys(record)):
            if len(keys) <= _MAX_KEYS and self._build(keys):
                return

    def skim(self, records: Sequence[Any]) -> list[bool]:
        """Return whether each record is certain to give `outcome`, or nothing before learning."""
        if self._decode is None:
            return []
        names = self._irrelevant_types
        skipped = [
            each is not None and each.event_type in names
            for each in decode_each(self._decode, records)
        ]
        # Checking the whole batch at once is faster, and usually succeeds.
        if any(skipped) and not self._can_skip(list(compress(records, skipped))):
            return [own and self._can_skip([r]) for own, r in zip(skipped, records, strict=True)]
        return skipped

    def _can_skip(self, records: list[Any]) -> bool:
        """Return whether records pass the checks that the decoder leaves out."""
        if set(map(type, records)) != {bytes} or max(map(len, records)) > self._max_bytes:
            return False
        # A record with an empty field may be a table's row that belongs to another source.
        if not self._is_only_match and any(b'""' in record for record in records):
            return False
        return all(decode(record, None) for record in filterfalse(bytes.isascii, records))

    def _build(self, keys: dict[str, None]) -> bool:
        """Build a decoder for these keys, unless another source or carrier could come first."""
        source, required, shape = self._source, self._required_keys, self._shapes[tuple(keys)]
        if not shape.goes_straight_to(source) or not all(key in keys for key in required):
            return False
        others = {f"f{n}": key for n, key in enumerate(keys) if key != source.type_field}
        fields: list[Any] = [("event_type", str)]
        for name, key in others.items():
            fields.append((name, msgspec.Raw) if key in required else (name, msgspec.Raw, None))
        spelled = others | {"event_type": source.type_field}
        try:
            struct = msgspec.defstruct(
                "Record", fields, rename=spelled, kw_only=True, forbid_unknown_fields=True, gc=False
            )
        except ValueError:  # A key with a character that JSON escapes.
            return False
        self._keys, self._is_only_match = keys, len(shape.matches) == 1
        self._decode = msgspec.json.Decoder(struct).decode
        return True
