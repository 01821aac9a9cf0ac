from rotation_advisor.stream.client import Offset, Partition
from rotation_advisor.stream.frontier import Frontier, Mark

BUSY, IDLE, SHARD = Partition("input", 0), Partition("input", 1), Partition("routed", 0)


def sample(frontier, at, end, committed, routed):
    offsets = {BUSY: Offset(committed), IDLE: Offset(7)}
    frontier.sample(Mark(at, {BUSY: end, IDLE: 7}), offsets, {SHARD: routed})


def test_an_instant_is_reached_only_once_its_input_is_routed_and_that_is_read():
    frontier = Frontier()

    sample(frontier, at=1000, end=100, committed=99, routed=10)
    assert frontier.read_to(SHARD, 10) == 0

    sample(frontier, at=2000, end=200, committed=100, routed=12)
    assert (frontier.read_to(SHARD, 11), frontier.read_to(SHARD, 12)) == (0, 1000)


def test_a_worker_that_is_always_a_little_behind_still_moves_on():
    frontier = Frontier()

    for second in range(1, 2000):
        sample(frontier, second * 1000, second * 100, second * 100 - 250, routed=second)

    assert frontier.read_to(SHARD, 1999) == 1996 * 1000


def test_a_partition_that_no_worker_has_begun_holds_the_clock():
    frontier = Frontier()

    frontier.sample(Mark(1000, {BUSY: 5, IDLE: 5}), {BUSY: Offset(5)}, {SHARD: 0})

    assert frontier.read_to(SHARD, 0) == 0
