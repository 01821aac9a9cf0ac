"""Load that outlasts failing brokers, with steady compromises whose answers are timed."""

import json
import threading
import time

from kafka import KafkaConsumer, KafkaProducer, TopicPartition

from rotation_advisor.service.kafka.client.patches.network import Network
from tests.service.kafka.harness import PATIENCE, eventually
from tests.service.kafka.world import event

TICK = 0.25
# The test's own clients must give up on a silent broker sooner than the workers do.
IMPATIENT = {
    "request_timeout_ms": 2000,
    "reconnect_backoff_max_ms": 500,
    "metadata_max_age_ms": 2000,
}


def _impatient(kind, site, **options):
    # The stock one can wait for a frozen broker for ever, and spins so that the proxies starve.
    def network(**configs):
        timeouts = ("socket_connection_setup_timeout_ms", "socket_connection_setup_timeout_max_ms")
        return Network(**configs, **dict.fromkeys(timeouts, 2000))

    return kind(bootstrap_servers=site.broker, kafka_client=network, **IMPATIENT, **options)


class Traffic:
    """Sends the world's news, and four compromises of new subjects a second, while it is open.

    A delay runs from handing a compromise to a producer until a `read_committed` consumer has its
    `rotate_now`, so it includes the time that those two clients lose to a fault.
    """

    def __init__(self, site, world, per_second=20):
        self.sent, self.answered = {}, {}
        self._site, self._world, self._news = site, world, round(per_second * TICK)
        self._closed, self._failures, self._futures = threading.Event(), [], []
        self._threads = [
            threading.Thread(target=self._guarded, args=(work,), daemon=True)
            for work in (self._send, self._listen)
        ]

    def __enter__(self):
        site, kafka = self._site, self._site.kafka
        # Retries may repeat an event, which must do no harm.
        options = {"enable_idempotence": False, "acks": "all", "delivery_timeout_ms": 600_000}
        self._producer = _impatient(KafkaProducer, site, **options)
        self._consumer = _impatient(
            KafkaConsumer, site, isolation_level="read_committed", auto_offset_reset="earliest"
        )
        self._consumer.assign(
            [TopicPartition(kafka.output_topic, number) for number in range(kafka.partitions)]
        )
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, failed, *_):
        self._closed.set()
        for thread in self._threads:
            thread.join(PATIENCE)
        self._consumer.close()
        self._producer.close(timeout=1 if failed else PATIENCE)
        assert failed or (not self._failures and all(each.succeeded() for each in self._futures))

    def wait_for_answers(self, seconds=2 * PATIENCE):
        """Wait until every compromise so far, and those of the next second, have been answered."""
        time.sleep(1)
        awaited = self.sent.copy().keys()
        eventually(
            lambda: self._failures or awaited <= self.answered.copy().keys(), seconds, pause=0.1
        )
        assert not self._failures

    def worst_delay(self, since, until=float("inf")):
        """Of the compromises that were answered in this span of `time.monotonic`."""
        return max(
            at - self.sent[subject]
            for subject, at in self.answered.copy().items()
            if since <= at < until
        )

    def _guarded(self, work):
        try:
            while not self._closed.is_set():
                work()
        except Exception as error:  # noqa: BLE001
            self._failures.append(error)

    def _send(self):
        alarm = event("compromise", subject := f"victim-{len(self.sent)}")
        self._world.events.append(alarm)
        self._world.expected[subject], self.sent[subject] = "compromised", time.monotonic()
        for each in (alarm, *self._world.news(self._news)):
            self._futures.append(
                self._producer.send(self._site.inputs[0], json.dumps(each).encode())
            )
        time.sleep(TICK)

    def _listen(self):
        for records in self._consumer.poll(200).values():
            for advice in (json.loads(record.value) for record in records if record.value):
                if advice["action"] == "rotate_now" and advice["subject"] in self.sent:
                    self.answered.setdefault(advice["subject"], time.monotonic())
