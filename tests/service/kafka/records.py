"""Stand-ins for fetched records, for tests of logic that needs no broker."""

from typing import NamedTuple


class Fetched(NamedTuple):
    offset: int
    key: bytes | None
    value: bytes | None
    headers: tuple = ()


def fetched(outgoing):
    return [Fetched(offset, each.key, each.value) for offset, each in enumerate(outgoing)]


def compacted(records):
    """Keep what a fully cleaned log would: the newest of each key, and no tombstone."""
    newest = {record.key: record for record in records}
    return sorted(record for record in newest.values() if record.value is not None)
