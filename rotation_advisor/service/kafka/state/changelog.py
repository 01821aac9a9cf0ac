"""Keep a shard's credentials in its partition of the state topic.

Each commit appends one numbered segment with the credentials that changed, since a record per
credential would cost more than all other work. Once the segments are much larger than the state,
every
credential is written again, a few hundred per commit, and the older segments are deleted.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, repeat
from sys import intern
from typing import Any

import msgspec

from rotation_advisor.advice.recommendation import IdForm, StandingAdvice
from rotation_advisor.advisor import Shard
from rotation_advisor.advisor.state import Folded
from rotation_advisor.errors import StateError
from rotation_advisor.events.key import Key
from rotation_advisor.rounds.history import VERSION_1_LENGTH, History
from rotation_advisor.service.kafka.state import codec
from rotation_advisor.service.kafka.types import RESTORE, ConsumerRecord, Partition, ProducerRecord
from rotation_advisor.units import DAY, HOUR, NEVER

SLICE = 500
"""The credentials rewritten, and the old records deleted, in one commit."""
SLACK_BYTES = 2**20
PURGE_AFTER = HOUR
"""How long a forgotten credential may stay in old segments."""

_GROWTH = 3
_SEGMENT_COST = 4096
"""What the client's overhead for one transaction is worth in bytes, when restoring."""


class _Segment(msgspec.Struct):
    """A segment to restore. Most credentials in old ones are superseded, and stay unparsed."""

    credentials: list[tuple[str, str, str, msgspec.Raw, msgspec.Raw]]
    forgotten: list[Key]
    folded: Any
    resending: bool | None = None
    """Release 0.1.0 did not write it, and all later ones do."""
    id_forms: list[int] | None = None
    """For each credential. They stand apart since earlier releases need advice of eight fields."""
    tombstones: dict[str, int] = {}


_parse_segment = msgspec.json.Decoder(_Segment).decode
_parse = msgspec.json.Decoder().decode


class Changelog:
    """The stored form of one shard. Drop it, with the shard, if a transaction fails."""

    def __init__(self, partition: Partition, shard: Shard) -> None:
        self.segments = 0
        """The number of the next segment."""
        self.hold_until = 0
        """Stored with every segment, so that a backfill's hold on advice survives a crash."""
        self.resending = False
        """Whether `state resend` is under way. It is stored so that it resumes after a crash."""
        self._stored_resending = False
        self._purge_after = PURGE_AFTER
        self._partition = partition
        self._shard, self._state = shard, shard.state
        self._first = 0
        """The segments before this one are no longer needed."""
        self._stored: deque[tuple[int, bytes, int]] = deque()
        """The segment, key and weight of each undeleted record. A weight is the cost of restoring
        it: its size in bytes, plus `_SEGMENT_COST`."""
        self._weight = 0
        self._weight_when_rewritten = 0
        self._removed_at: int | None = None
        self._last_segment_with_removals = -1
        self._rewriting_from: int | None = None
        self._to_rewrite: list[Key] = []
        self._written_at: int | None = None

    @property
    def busy(self) -> bool:
        """Whether `flush` has work left even if the shard does not change."""
        return self._rewriting_from is not None or self._has_obsolete() or not self._purge_after

    def purge(self) -> None:
        """Rewrite the state without the forgotten credentials as soon as possible."""
        self._purge_after = 0

    def write_whole(self, now: int) -> list[ProducerRecord]:
        """Return the records that store the whole shard in an empty partition."""
        self._rewriting_from, self._to_rewrite = self.segments, list(self._shard.store)
        records = self._append([], self._state.folded(), self._state.tombstones.times, now)
        while self._rewriting_from is not None:
            records += self._append(self._rewrite_slice(set(), now), None, {}, now)
        return records

    def restore(
        self,
        batches: Iterable[Sequence[ConsumerRecord]],
        at_least: int = 0,
        tick: Callable[[], None] = lambda: None,
        subject: str | None = None,
        exactly: bool = False,
    ) -> None:
        """Fill the shard from all of the partition's records.

        Args:
            batches: The records, in order.
            at_least: How many segments are known to have been committed.
            tick: Called after each segment.
            subject: Restore only this subject. The changelog must then not be flushed.
            exactly: Restore only the first `at_least` segments, with the same restriction.

        Raises:
            StateError: Segments are missing, damaged or in a newer format.
        """
        bodies = self._collect(batches, at_least if exactly else NEVER)
        self.segments = max(bodies, default=-1) + 1
        topic = self._partition.topic
        if bodies:
            newest = codec.decode(bodies[self.segments - 1], topic)
            self._first, self._weight_when_rewritten = newest["first"], newest["weight"]
            self._removed_at, self.hold_until = newest["forgot_at"], newest["hold_until"]
            self._written_at = newest["at"]
            self.resending = self._stored_resending = newest.get("resending", False)
        needed = range(self._first, max(self.segments, at_least))
        if any(number not in bodies for number in needed):
            raise StateError(
                f"part of the state in {topic} partition {self._partition.number} is gone; its "
                f"cleanup.policy must be compact and nothing else. To recover, {RESTORE}"
            )
        # Newest first, so that each credential is built once.
        seen: set[Key] = set()
        folded = None
        for number in reversed(needed):
            segment = codec.decode(bodies.pop(number), topic, _parse_segment)
            seen.update(segment.forgotten)
            for history, last in _unseen(segment, seen, subject):
                self._state.restore(history, last)
            self._state.tombstones.restore(segment.tombstones)
            folded = segment.folded if folded is None else folded
            tick()
        self._state.restore_folded(folded or {})
        self._weight = sum(weight for number, _, weight in self._stored if number >= self._first)

    def _collect(self, batches: Iterable[Sequence[ConsumerRecord]], end: int) -> dict[int, bytes]:
        assembler = codec.Assembler(self._partition.topic)
        bodies: dict[int, bytes] = {}
        weights: dict[bytes, int] = {}
        for record in chain.from_iterable(batches):
            whole, key = assembler.feed(record), record.key or b""
            if record.value is not None:
                if _number(key) >= end:
                    break
                weights[key] = len(record.value) + _SEGMENT_COST
            elif weights.pop(key, None):
                bodies.pop(_number(key), None)
            if whole is not None:
                bodies[_number(key)] = whole[1]
        self._stored = deque((_number(key), key, weight) for key, weight in weights.items())
        return bodies

    def flush(self, now: int) -> list[ProducerRecord]:
        """Return the records that store what has changed since the last call."""
        state = self._state
        keys, folded = state.take_changes(), state.take_folded()
        tombstones = state.tombstones.take_unsaved()
        if self._rewriting_from is None and self._needs_rewriting(now):
            self._rewriting_from, self._to_rewrite = self.segments, list(self._shard.store)
            folded, tombstones = state.folded() or None, state.tombstones.times
        forgotten = [key for key in keys if self._shard.store.get(key) is None]
        if forgotten:
            self._removed_at = self._removed_at or now
            self._last_segment_with_removals = self.segments
        rewriting = self._rewriting_from is not None
        if rewriting:
            keys += self._rewrite_slice(set(keys), now)
        # The broker compacts a partition's newest records only once it is written to again.
        idle = self._written_at is not None and now - self._written_at > DAY
        records = []
        if self._removed_at is None:
            self._purge_after = PURGE_AFTER
        changed = (
            keys or tombstones or folded is not None or self.resending != self._stored_resending
        )
        if changed or rewriting or idle:
            records = self._append(keys, folded, tombstones, now, forgotten)
        while self._has_obsolete() and len(records) < SLICE:
            records.append(self._record(self._stored.popleft()[1], None))
        return records

    def _needs_rewriting(self, now: int) -> bool:
        overgrown = self._weight > _GROWTH * self._weight_when_rewritten + SLACK_BYTES
        forgot_at = self._removed_at
        return overgrown or (forgot_at is not None and now - forgot_at >= self._purge_after)

    def _rewrite_slice(self, written: set[Key], now: int) -> list[Key]:
        assert self._rewriting_from is not None
        keys, self._to_rewrite[-SLICE:] = self._to_rewrite[-SLICE:], []
        if not self._to_rewrite:
            self._first, self._rewriting_from = self._rewriting_from, None
            self._weight = sum(each[2] for each in self._stored if each[0] >= self._first)
            self._weight_when_rewritten = self._weight
            self._removed_at = now if self._last_segment_with_removals >= self._first else None
        return [key for key in keys if key not in written]

    def _append(
        self,
        keys: list[Key],
        folded: Folded | None,
        tombstones: Mapping[str, int],
        now: int,
        forgotten: Sequence[Key] = (),
    ) -> list[ProducerRecord]:
        credentials, id_forms = [], []
        for history, last in self._state.credentials(keys):
            credentials.append((*history.key, history.dump(), last and last[:-1]))
            id_forms.append(last.id_form if last else 0)
        segment = {
            "at": now,
            "first": self._first,
            "weight": self._weight_when_rewritten,
            "forgot_at": self._removed_at,
            "hold_until": self.hold_until,
            "resending": self.resending,
            "credentials": credentials,
            "forgotten": forgotten,
            "folded": folded,
            "id_forms": id_forms,
            "tombstones": tombstones,
        }
        records = []
        needs_more = any(len(entry[3]) > VERSION_1_LENGTH for entry in credentials)
        version = codec.NEWEST_VERSION if needs_more else codec.VERSION
        for key, part in codec.encode_named(str(self.segments), segment, version):
            records.append(self._record(key, part))
            self._stored.append((self.segments, key, len(part) + _SEGMENT_COST))
            self._weight += len(part) + _SEGMENT_COST
        if self._first == self.segments:
            # The weight of a rewrite that fits in one segment is known only now.
            self._weight_when_rewritten = self._weight
        self.segments += 1
        self._written_at, self._stored_resending = now, self.resending
        return records

    def _has_obsolete(self) -> bool:
        return bool(self._stored) and self._stored[0][0] < self._first

    def _record(self, key: bytes, value: bytes | None) -> ProducerRecord:
        return ProducerRecord(self._partition.topic, key, value, self._partition.number)


def _unseen(
    segment: _Segment, seen: set[Key], only: str | None
) -> Iterator[tuple[History, StandingAdvice | None]]:
    """Yield the credentials that no later segment has, of one subject or all, and note them."""
    released = IdForm.UNDATED if segment.resending is None else IdForm.DATED
    id_forms = segment.id_forms or repeat(released.value)
    for (subject, name, scope, events, advice), id_form in zip(
        segment.credentials, id_forms, strict=False
    ):
        key = subject, intern(name), intern(scope)
        if key not in seen and only in (None, subject):
            seen.add(key)
            last = _parse(advice)
            yield History.load(key, _parse(events)), last and StandingAdvice._make([*last, id_form])


def _number(key: bytes) -> int:
    return int(key.partition(b"#")[0])
