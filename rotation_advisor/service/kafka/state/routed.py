"""What the routed topic holds: batches of events, and operators' requests in order with them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple

from rotation_advisor.advisor.ingest import Batch
from rotation_advisor.events import Observation
from rotation_advisor.events.attributes import load_attributes
from rotation_advisor.service.kafka.state import codec
from rotation_advisor.service.kafka.types import Partition

Row = tuple[Any, ...]
"""The index of an event's input partition, its offset, and its fields less any empty attributes."""
_LONGEST_ROW = 2 + len(Observation._fields)


class Request(NamedTuple):
    """What `state erase` or `state resend` asks of a shard's worker."""

    action: Literal["erase", "resend"]
    at: int
    subject: str = ""
    scope: str | None = None
    """`None` is every scope."""

    def encode(self) -> bytes:
        """Return the record's value."""
        return codec.encode({"request": list(self)}, codec.NEWEST_VERSION)[0]


def encode_events(sources: Sequence[Partition], rows: list[Row]) -> Iterator[bytes]:
    """Yield values of one part each, so that an offset can be committed after any of them."""
    version = codec.NEWEST_VERSION if _LONGEST_ROW in map(len, rows) else codec.VERSION
    parts = codec.encode({"sources": [tuple(each) for each in sources], "events": rows}, version)
    if len(parts) == 1:
        yield parts[0]
    else:
        yield from encode_events(sources, rows[: len(rows) // 2])
        yield from encode_events(sources, rows[len(rows) // 2 :])


def decode(body: bytes, topic: str) -> dict[Partition, Batch] | Request:
    """Return a request, or else the events by input partition, with their offsets as positions."""
    value = codec.decode(body, topic)
    if "request" in value:
        return Request(*value["request"])
    sources = [Partition(*source) for source in value["sources"]]
    batches: defaultdict[Partition, Batch] = defaultdict(Batch)
    for source, offset, *fields in value["events"]:
        if len(fields) == len(Observation._fields):
            fields[-1] = load_attributes(fields[-1])
        batches[sources[source]].add(Observation(*fields), offset)
    return batches
