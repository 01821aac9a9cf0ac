"""`make soak`: kill -9 at random moments under load."""

import os
import random
import time

import pytest

from tests.service.kafka.harness import eventually
from tests.service.kafka.world import World


@pytest.mark.long
def test_many_kills_among_three_workers_lose_and_repeat_nothing(deploy):
    kills, seed = int(os.environ.get("KILLS", "50")), int(os.environ.get("SEED", "1"))
    site, world, rng = deploy(partitions=6, input_partitions=4), World(seed), random.Random(seed)
    site.send(world.history())
    workers = {name: site.start(name) for name in "abc"}
    at_work = 0

    with site.load(world, per_second=50):
        for _ in range(kills):
            name = rng.choice("abc")
            # Most kills find the worker at work; the rest find it starting, joining or restoring.
            if rng.random() < 0.8:
                workers[name].wait_for("assigned")
            time.sleep(rng.uniform(0, 2))
            assert workers[name].process.poll() is None, workers[name].output
            workers[name].kill()
            at_work += bool(workers[name].logged("assigned"))
            workers[name] = site.start(name)

    eventually(lambda: all(worker.get("/readyz")[0] == 200 for worker in workers.values()))
    advice = site.verify(world)
    aborted = len(site.records(site.kafka.output_topic, "read_uncommitted")) - len(advice)
    print(
        f"\nseed {seed}: {kills} kills ({at_work} at work), {len(world.events)} events, "
        f"{len(advice)} messages delivered, {aborted} aborted, none lost or repeated"
    )
