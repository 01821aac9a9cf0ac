from rotation_advisor.service.kafka.progress.watermark import OffsetSample, Watermarks
from rotation_advisor.service.kafka.types import Offset, Partition

BUSY, IDLE, SHARD = Partition("input", 0), Partition("input", 1), Partition("routed", 0)


def sample(watermarks, at, end, committed, routed):
    offsets = {BUSY: Offset(committed), IDLE: Offset(7)}
    watermarks.sample(OffsetSample(at, {BUSY: end, IDLE: 7}), offsets, {SHARD: routed})


def test_an_instant_is_reached_only_once_its_input_is_routed_and_that_is_read():
    watermarks = Watermarks()

    sample(watermarks, at=1000, end=100, committed=99, routed=10)
    assert watermarks.at(SHARD, 10) == 0

    sample(watermarks, at=2000, end=200, committed=100, routed=12)
    assert (watermarks.at(SHARD, 11), watermarks.at(SHARD, 12)) == (0, 1000)


def test_a_worker_that_is_always_a_little_behind_still_moves_on():
    watermarks = Watermarks()

    for second in range(1, 2000):
        sample(watermarks, second * 1000, second * 100, second * 100 - 250, routed=second)

    assert watermarks.at(SHARD, 1999) == 1996 * 1000


def test_a_partition_that_no_worker_has_begun_holds_the_clock():
    watermarks = Watermarks()

    watermarks.sample(OffsetSample(1000, {BUSY: 5, IDLE: 5}), {BUSY: Offset(5)}, {SHARD: 0})

    assert watermarks.at(SHARD, 0) == 0
