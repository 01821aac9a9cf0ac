"""A broker, a worker and a load for the service's benchmarks.

The load goes through confluent-kafka, so that it takes little of the machine from the worker.
"""

import json
import statistics
import subprocess
import sys
import time
import urllib.request
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

import orjson
from confluent_kafka import Consumer, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.logs import PERIODS, write_settings
from tools.kafka.broker import Broker, die_with_parent, free_port

PARTITIONS = 12
_PATIENCE = 1800
_QUIET = {"log_level": 2}


def broker() -> Broker:
    """Return a broker with the optimising compiler on, as in production."""
    return Broker(java_options=("-Xmx1g",))


def create_topic(address: str, name: str) -> str:
    """Create a topic and return its name."""
    admin = AdminClient({"bootstrap.servers": address, **_QUIET})
    admin.create_topics([NewTopic(name, PARTITIONS, 1)])[name].result()
    return name


def fill(address: str, topic: str, records: Iterable[tuple[str | None, bytes]]) -> None:
    """Create a topic that holds these keys and values."""
    create_topic(address, topic)
    producer = Producer({"bootstrap.servers": address, "enable.idempotence": True, **_QUIET})
    for n, (key, value) in enumerate(records):
        producer.produce(topic, value, key)
        if n % 2000 == 0:
            producer.flush()
    producer.flush()


def event(kind: str, subject: str) -> bytes:
    """Return a plain event that happens now."""
    return orjson.dumps({"type": kind, "time": datetime.now(UTC), "subject": subject})


class Worker:
    """One `rotation-advisor run`, as a context manager. Its topics are named after its group."""

    def __init__(
        self, folder: Path, address: str, source: str, group: str, periods: str = PERIODS
    ) -> None:
        self.address, self.source, self.sink = address, source, f"{group}-advice"
        self._port, self._log = free_port(), folder / f"{group}.log"
        kafka = {
            "bootstrap_servers": [address],
            "group_id": group,
            "input_topics": [source],
            "output_topic": self.sink,
        }
        lines = ["[kafka]", *(f"{key} = {json.dumps(value)}" for key, value in kafka.items())]
        lines += ["[metrics]", f"port = {self._port}"]
        self._config = write_settings(folder / f"{group}.toml", "\n".join(lines), periods)

    def __enter__(self) -> Self:
        command = [sys.executable, "-m", "rotation_advisor", "run", "--config", self._config]
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(command, stderr=log, preexec_fn=die_with_parent)
        return self

    def __exit__(self, *_: object) -> None:
        self.process.terminate()
        self.process.wait()

    def logged(self, message: str) -> list[dict[str, Any]]:
        """Return the log's entries with this message."""
        lines = self._log.read_text().split("\n")[:-1]
        return [entry for entry in map(json.loads, lines) if entry["event"] == message]

    def wait_for_log(self, message: str) -> float:
        """Return when the message was first logged, in seconds since 1970."""
        self.wait_until(lambda: bool(self.logged(message)))
        return datetime.fromisoformat(self.logged(message)[0]["timestamp"]).timestamp()

    def wait_until(self, condition: Callable[[], bool]) -> None:
        """Wait, unless the worker ends or takes absurdly long."""
        deadline = time.monotonic() + _PATIENCE
        while not condition():
            if self.process.poll() is not None or time.monotonic() > deadline:
                sys.exit(f"the worker did not get there:\n{self._log.read_text()[-3000:]}")
            time.sleep(0.2)

    def metric(self, name: str) -> float:
        """Return the sum of a metric's series."""
        with urllib.request.urlopen(f"http://127.0.0.1:{self._port}/metrics") as response:
            lines = response.read().decode().splitlines()
        wanted = "\n".join(line for line in lines if line.startswith(f"rotation_advisor_{name}"))
        families = text_string_to_metric_families(wanted)
        return sum(sample.value for family in families for sample in family.samples)

    def megabytes(self) -> tuple[float, float]:
        """Return the resident memory now, and at its peak."""
        lines = Path(f"/proc/{self.process.pid}/status").read_text().splitlines()
        status = dict(line.split(":", 1) for line in lines)
        now, peak = (int(status[name].split()[0]) / 1024 for name in ("VmRSS", "VmHWM"))
        return now, peak


class Probe:
    """Sends compromises to a running worker, and times each until its `rotate_now` is committed."""

    def __init__(self, worker: Worker) -> None:
        self.latencies: list[float] = []
        self.waiting: dict[bytes, float] = {}
        self._source = worker.source
        self._producer = Producer({"bootstrap.servers": worker.address, "linger.ms": 2, **_QUIET})
        self._consumer = Consumer(
            {
                "bootstrap.servers": worker.address,
                "group.id": "probe",
                "isolation.level": "read_committed",
                "enable.auto.commit": False,
                "fetch.wait.max.ms": 10,
            }
        )
        partitions = [TopicPartition(worker.sink, n) for n in range(PARTITIONS)]
        for partition in partitions:
            partition.offset = self._consumer.get_watermark_offsets(partition)[1]
        self._consumer.assign(partitions)

    def send(self, kind: str, subject: str) -> None:
        """Send an event."""
        if kind == "compromise":
            self.waiting[orjson.dumps([subject, "password"])] = time.perf_counter()
        self._producer.produce(self._source, event(kind, subject))

    def listen(self, seconds: float) -> None:
        """Read advice for a while."""
        for message in self._messages(time.perf_counter() + seconds):
            if message.key() in self.waiting and b'"compromised"' in message.value():
                self.latencies.append(time.perf_counter() - self.waiting.pop(message.key()))

    def report(self) -> str:
        """Wait for the last answers, and describe the latencies."""
        self.listen(5)
        self._consumer.close()
        cuts = statistics.quantiles(self.latencies, n=100, method="inclusive")
        return (
            f"{len(self.latencies):,} compromises answered, {len(self.waiting)} not: median "
            f"{cuts[49]:.2f} s, p99 {cuts[98]:.2f} s, worst {max(self.latencies):.2f} s"
        )

    def _messages(self, until: float) -> Iterator[Any]:
        while True:
            yield from self._consumer.consume(5000, 0.005)
            if time.perf_counter() >= until:
                return
