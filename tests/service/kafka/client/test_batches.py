"""Whatever a batch holds, each of its offsets gives a record or a placeholder."""

import gzip
import random

import pytest

from rotation_advisor.errors import StateError
from rotation_advisor.service.kafka.client import batches
from rotation_advisor.service.kafka.client.batches import DAMAGED, OVERSIZE, unpack
from rotation_advisor.service.kafka.types import Partition, unreadable
from tests.service.kafka.raw_batches import record

GZIP = 1


@pytest.mark.parametrize("chunk", [32, 33, 100, 2**20])
def test_records_of_any_size_are_read_across_chunks_and_only_oversize_ones_left_out(
    monkeypatch, chunk
):
    monkeypatch.setattr(batches, "_CHUNK", chunk)
    rng = random.Random(chunk)
    values = [rng.choice([None, b"", b"x", rng.randbytes(150), bytes(999)]) for _ in range(300)]
    # Every other offset, as compaction may leave them.
    body = b"".join(record(2 * n, value, b"k", [(b"\xe9", None)]) for n, value in enumerate(values))

    found = list(unpack(gzip.compress(body), GZIP, range(10, 610), len(values), ceiling=500))

    assert [(each.offset, each.value, unreadable(each)) for each in found] == [
        (10 + 2 * n, None, OVERSIZE) if value == bytes(999) else (10 + 2 * n, value, None)
        for n, value in enumerate(values)
    ]


def test_a_body_that_is_cut_anywhere_keeps_its_whole_records_and_names_the_rest():
    records = [record(0, b"first"), record(1, bytes(200)), record(2, b"third")]
    body = b"".join(records)

    for cut in range(len(body)):
        found = list(unpack(body[:cut], 0, range(3), 3, ceiling=100))

        assert [each.offset for each in found] == [0, 1, 2]
        assert (found[0].value == b"first") == (cut >= len(records[0]))
        assert unreadable(found[2]) == DAMAGED


@pytest.mark.parametrize("codec", range(6))
def test_random_damage_never_raises_nor_leaves_the_batchs_offsets(codec):
    rng = random.Random(codec)
    for _ in range(300):
        body = bytearray(b"".join(record(n, rng.randbytes(9)) for n in range(5)))
        for _ in range(3):
            body[rng.randrange(len(body))] = rng.randrange(256)

        offsets = [each.offset for each in unpack(bytes(body), codec, range(7, 12), 5, 100)]

        assert offsets == [7, 8, 9, 10, 11]


def test_a_placeholder_in_an_internal_topic_is_not_taken_for_a_tombstone():
    tombstone, partition = batches.Record(4, b"key", None), Partition("state", 2)
    batches.require_readable(partition, [tombstone])

    with pytest.raises(
        StateError, match=r"offset 5 of state partition 2 is in a damaged .* import"
    ):
        batches.require_readable(partition, [tombstone, batches.placeholder(5, DAMAGED)])
