"""The route stage: turn input records into events, and send each to its subject's shard.

Many events travel in one record of the routed topic. What cannot be used becomes a dead letter.
"""

import base64
from collections import defaultdict
from collections.abc import Sequence
from itertools import count, groupby, takewhile
from operator import itemgetter
from typing import Any

import orjson

from rotation_advisor.advisor.ingest import Admission, Batch
from rotation_advisor.events.key import shard_of
from rotation_advisor.events.observation import COMPROMISE
from rotation_advisor.formats import Normalizer, Rejected
from rotation_advisor.formats.input_counts import InputCounts
from rotation_advisor.formats.readers.schema_registry import (
    RegistryUnavailableError,
    SchemaRegistry,
)
from rotation_advisor.formats.secrets import may_hold_secret
from rotation_advisor.pools import Pools
from rotation_advisor.service.kafka.state.checkpoint import Checkpoint
from rotation_advisor.service.kafka.state.routed import Row, encode_events
from rotation_advisor.service.kafka.types import (
    ConsumerRecord,
    Partition,
    ProducerRecord,
    unreadable,
)
from rotation_advisor.settings.service import KafkaSettings

EVENTS_PER_RECORD = 1000
QUOTED_BYTES = 64 * 2**10


def dead_letter(
    settings: KafkaSettings,
    source: Partition,
    offset: int,
    reason: str,
    value: bytes | None = None,
    rejected: int = 1,
) -> ProducerRecord:
    """Return the record that says why `rejected` events of one input record were refused.

    It quotes the input record, unless that may hold a secret.
    """
    # The search is slow, so it covers only the quoted part and as much again.
    withheld = value is not None and may_hold_secret(value[: 2 * QUOTED_BYTES])
    value = None if withheld else value
    letter: dict[str, Any] = {
        "version": 1,
        "topic": source.topic,
        "partition": source.number,
        "offset": offset,
        "reason": reason,
        "rejected": rejected,
        "value_base64": None if value is None else base64.b64encode(value[:QUOTED_BYTES]).decode(),
        "truncated": value is not None and len(value) > QUOTED_BYTES,
        "withheld": withheld,
    }
    key = orjson.dumps((*source, offset))
    return ProducerRecord(settings.dead_letter_topic, key, orjson.dumps(letter))


def summarize_letter(letter: bytes | None) -> dict[str, Any]:
    """Return the fields of a dead letter that are fit for a log."""
    fields = orjson.loads(letter or b"")
    return {name: fields[name] for name in ("topic", "partition", "offset", "reason")}


class RouteStage:
    """Reads input records, and collects what is to be sent on."""

    def __init__(self, pools: Pools, shards: int) -> None:
        self.admission = Admission(pools)
        self.alerted_at = 0
        """When a compromise was last routed."""
        self._settings = pools.settings.kafka
        self.waiting: dict[Partition, Sequence[ConsumerRecord]] = {}
        """For each partition that waits for the schema registry, the records not yet routed."""
        self.problem = ""
        """Why the schema registry cannot be used."""
        registry = SchemaRegistry(pools.settings.input.schema_registry)
        self._normalizer = Normalizer(pools.settings, registry)
        self._shards = shards
        self._sources: list[Partition] = []
        self._rows: defaultdict[int, list[Row]] = defaultdict(list)
        self._letters: list[ProducerRecord] = []

    def route(
        self, source: Partition, records: Sequence[ConsumerRecord], checkpoint: Checkpoint, now: int
    ) -> InputCounts:
        """Take in one partition's records, and count what became of them, in `checkpoint` too.

        Those that are `waiting` come first. A record whose schema cannot be fetched joins them,
        with all that follow it.
        """
        if source in self.waiting:
            records = [*self.waiting.pop(source), *records]
        # A record that the transport could not unpack has no value, and says why.
        values = [
            Rejected(why) if each.value is None and (why := unreadable(each)) else each.value
            for each in records
        ]
        try:
            batch = Batch().read(self._normalizer, values, count())
        except RegistryUnavailableError as error:
            readable = list(takewhile(self._has_schema, values))
            batch = Batch().read(self._normalizer, readable, count())
            if unread := records[len(readable) :]:
                self.waiting[source], self.problem = unread, str(error)
        self.admission.admit(batch, now)
        origin, rows = len(self._sources), self._rows
        self._sources.append(source)
        for position, event in zip(batch.positions, batch.events, strict=True):
            if event.kind == COMPROMISE:
                self.alerted_at = now
            row = (origin, records[position].offset, *event)
            rows[shard_of(event.subject, self._shards)].append(row if row[-1] else row[:-1])
        for position, own in groupby(sorted(batch.rejections, key=itemgetter(0)), itemgetter(0)):
            reasons, record = [reason for _, reason in own], records[position]
            where = self._settings, source, record.offset
            self._letters.append(dead_letter(*where, reasons[0], record.value, len(reasons)))
        counts = batch.counts
        checkpoint.read += counts.records
        checkpoint.ignored += counts.ignored.total()
        checkpoint.rejected += counts.rejected
        return counts

    def take(self) -> list[ProducerRecord]:
        """Return the routed records and dead letters collected since the last call."""
        outgoing, self._letters = self._letters, []
        for shard, rows in self._rows.items():
            for start in range(0, len(rows), EVENTS_PER_RECORD):
                outgoing += (
                    ProducerRecord(self._settings.routed_topic, None, value, shard)
                    for value in encode_events(
                        self._sources, rows[start : start + EVENTS_PER_RECORD]
                    )
                )
        self._rows.clear()
        self._sources.clear()
        return outgoing

    def _has_schema(self, value: object) -> bool:
        try:
            Batch().read(self._normalizer, [value], [0])
        except RegistryUnavailableError:
            return False
        return True
