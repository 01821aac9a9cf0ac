"""`make soak-cluster`: three workers on three brokers, failing at random under load."""

import os
import random
import time
from collections import defaultdict

import pytest

from tests.service.kafka.cluster.three_brokers import ThreeBrokers, frozen
from tests.service.kafka.cluster.traffic import Traffic
from tests.service.kafka.harness import Deployment, eventually
from tests.service.kafka.world import World

# In seconds. The longest outlast the workers' session of 6 s, and the brokers' of 9 s.
WORKER_OUTAGES = (0.5, 1, 1, 2, 3, 8)
BROKER_OUTAGES = (1, 2, 4, 12, 35)
FROZEN_BROKER_LIMIT = 30


class Faults:
    """Each kind of fault is a method that returns once the fault is over."""

    def __init__(self, cluster, site):
        self.cluster, self.site = cluster, site
        self.workers = {name: site.start(name) for name in "abc"}

    def worker_killed(self, worker, _broker, _seconds):
        self.workers[worker].kill()
        self.workers[worker] = self.site.start(worker)

    def worker_restarted(self, worker, _broker, _seconds):
        self.workers[worker].wait_for("starting")
        self.workers[worker].stop()
        self.workers[worker] = self.site.start(worker)

    def worker_frozen(self, worker, _broker, seconds):
        with frozen(self.workers[worker].process):
            time.sleep(seconds)

    def worker_cut_off(self, worker, _broker, seconds):
        with self.cluster.network.impaired(worker):
            time.sleep(seconds)

    def worker_cut_from_one_broker(self, worker, broker, seconds):
        with self.cluster.network.impaired(worker, broker):
            time.sleep(seconds)

    def worker_delayed(self, worker, _broker, seconds):
        with self.cluster.network.impaired(worker, delay=0.2):
            time.sleep(seconds)

    def broker_killed(self, _worker, broker, _seconds):
        self.cluster.nodes[broker].kill()
        self.cluster.nodes[broker].start()

    def broker_restarted(self, _worker, broker, _seconds):
        node = self.cluster.nodes[broker]
        node.process.terminate()
        node.process.wait(120)
        node.start()

    def broker_frozen(self, _worker, broker, seconds):
        with frozen(self.cluster.nodes[broker].process):
            time.sleep(seconds)

    def broker_cut_off(self, _worker, broker, seconds):
        with self.cluster.network.impaired(broker):
            time.sleep(seconds)

    def broker_delayed(self, _worker, broker, seconds):
        with self.cluster.network.impaired(broker, delay=0.2):
            time.sleep(min(seconds, 4))


# Of every 60 faults. A broker takes far longer to come back than a worker.
SHARES = {
    Faults.worker_killed: 8,
    Faults.worker_restarted: 5,
    Faults.worker_frozen: 9,
    Faults.worker_cut_off: 8,
    Faults.worker_cut_from_one_broker: 8,
    Faults.worker_delayed: 7,
    Faults.broker_killed: 2,
    Faults.broker_restarted: 2,
    Faults.broker_frozen: 3,
    Faults.broker_cut_off: 2,
    Faults.broker_delayed: 6,
}


def schedule(rng, count):
    """Return each kind once, and then the kinds in their shares."""
    kinds = rng.sample(list(SHARES), len(SHARES))
    while len(kinds) < count:
        kinds += rng.sample(list(SHARES), sum(SHARES.values()), counts=SHARES.values())
    outages = {"worker": WORKER_OUTAGES, "broker": BROKER_OUTAGES}
    return [
        (kind, rng.choice("abc"), rng.randint(1, 3), rng.choice(outages[kind.__name__[:6]]))
        for kind in kinds[:count]
    ]


@pytest.mark.long
@pytest.mark.usefixtures("java")
def test_failing_workers_brokers_and_links_lose_and_repeat_nothing(tmp_path):
    count, seed = int(os.environ.get("FAULTS", len(SHARES))), int(os.environ.get("SEED", "1"))
    world, delays = World(seed), defaultdict(list)
    options = {"partitions": 6, "refresh_interval": "5s"}
    with ThreeBrokers() as cluster, Deployment(cluster.addresses, tmp_path, **options) as site:
        site.send(world.history())
        site.reconnect()
        faults = Faults(cluster, site)
        for worker in faults.workers.values():
            worker.wait_for("advising")

        with Traffic(site, world, per_second=8) as traffic:
            traffic.wait_for_answers()
            for number, (kind, *where) in enumerate(schedule(random.Random(seed), count), 1):
                # Two brokers out of three failing at once would stop the cluster itself.
                if kind.__name__.startswith("broker"):
                    cluster.wait_until_in_sync()
                began = time.monotonic()
                kind(faults, *where)
                traffic.wait_for_answers()
                delays[kind.__name__].append(delay := traffic.worst_delay(began))
                took = time.monotonic() - began
                print(f"{number} {kind.__name__} {where}: delay {delay:.1f} s, took {took:.1f} s")
                for worker in faults.workers.values():
                    assert worker.process.poll() is None, worker.output

        cluster.wait_until_in_sync()
        eventually(lambda: all(w.get("/readyz")[0] == 200 for w in faults.workers.values()))
        advice = site.verify(world)
        aborted = len(site.records(site.kafka.output_topic, "read_uncommitted")) - len(advice)
        site.workers = list(faults.workers.values())

    print(
        f"\nseed {seed}: {count} faults, {len(world.events)} events, {len(advice)} messages "
        f"delivered, {aborted} aborted, none lost or repeated\nfault, count, median and worst delay"
    )
    for name, each in sorted(delays.items()):
        print(f"{name} {len(each)} {sorted(each)[len(each) // 2]:.1f} s {max(each):.1f} s")
    ends = [*"abc", *cluster.nodes]
    assert {(a, b) for a in ends for b in cluster.nodes if a != b} <= cluster.network.seen
    assert max(delays["broker_frozen"]) < FROZEN_BROKER_LIMIT
