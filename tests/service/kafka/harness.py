"""Run real workers against a real broker, and judge what they did."""

import json
import os
import resource
import signal
import subprocess
import sys
import threading
import time
import urllib.error
import urllib.request
import uuid
from collections import Counter, defaultdict
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

import numpy as np
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition
from kafka.admin import ConfigResource

from rotation_advisor.advisor import Engine
from rotation_advisor.errors import AdvisorError
from rotation_advisor.events.key import shard_of
from rotation_advisor.formats import Normalizer
from rotation_advisor.life_tables.life_table import LifeTable
from rotation_advisor.service.kafka.admin import query
from rotation_advisor.settings import load_settings
from tests.shards import pooled
from tools.kafka.broker import die_with_parent

ROOT = Path(__file__).parents[3]
PATIENCE = 60
POOL = {
    "periods": ["30d", "60d", "90d"],
    "current_period": "60d",
    "rotation_cost": 20,
    "breach_cost": 2000,
    "exposure_cost_per_day": 100,
}


def read_pools_topic(settings):
    with query.open_state(settings) as (pools_topic, _, _):
        return pools_topic


def eventually(check, seconds=PATIENCE, pause=0.25):
    """Return what `check` does, once that is not False or empty and no assertion in it fails."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            result = check()
            assert result is None or result, f"never came true: {check}"
            return result
        except (AssertionError, AdvisorError):
            if time.monotonic() > deadline:
                raise
        time.sleep(pause)


class Worker:
    """One `rotation-advisor run` process."""

    def __init__(self, command, environ, log, memory, folder):
        def prepare():
            die_with_parent()
            if memory:
                resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))

        self._log = log
        with log.open("wb") as output:
            self.process = subprocess.Popen(
                command, cwd=folder, env=environ, stderr=output, preexec_fn=prepare
            )

    @property
    def output(self):
        return self._log.read_text()

    def logged(self, event):
        lines = self.output.split("\n")[:-1]
        entries = [json.loads(line) for line in lines if line.startswith("{")]
        return [entry for entry in entries if entry["event"] == event]

    def wait_for(self, event, times=1):
        def seen():
            alive = self.process.poll() is None
            if len(entries := self.logged(event)) >= times:
                return entries
            if not alive:
                raise RuntimeError(f"the worker ended before {event!r}:\n{self.output}")
            return False

        return eventually(seen, pause=0.05)[-1]

    @property
    def shards(self):
        return [entry["shards"] for entry in [{"shards": []}, *self.logged("assigned")]][-1]

    def get(self, path):
        url = f"http://127.0.0.1:{self.wait_for('serving metrics')['port']}{path}"
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(url, timeout=10) as reply:
                return reply.status, reply.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()

    def metric(self, sample):
        lines = self.get("/metrics")[1].splitlines()
        start = f"rotation_advisor_{sample} "
        return next((float(line.split()[-1]) for line in lines if line.startswith(start)), None)

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        assert self.process.wait(30) == 0, self.output

    def kill(self):
        self.process.kill()
        self.process.wait()

    def failure(self):
        """Wait for the worker to give up, and return its last words."""
        assert self.process.wait(PATIENCE) == 1, self.output
        assert "Traceback" not in self.output
        return self.output.splitlines()[-1]


class Deployment:
    """A group of workers with topics of its own. Keywords are `[kafka]` settings.

    `broker` is an address, or a list with that of each broker of a cluster.
    """

    def __init__(self, broker, folder, pool=POOL, inputs=("in",), input_partitions=3, **kafka):
        self.broker, self.folder = broker, folder
        self.addresses = [broker] if isinstance(broker, str) else list(broker)
        self.name = f"test-{uuid.uuid4().hex[:8]}"
        self.inputs = [f"{self.name}-{name}" for name in inputs]
        self.tables = {
            "pools.default": dict(pool),
            "metrics": {"port": 0},
            "kafka": {
                "bootstrap_servers": self.addresses,
                "group_id": self.name,
                "input_topics": self.inputs,
                "output_topic": f"{self.name}-advice",
                "dead_letter_topic": f"{self.name}-rejected",
                "partitions": 3,
                "session_timeout": "6s",
                "refresh_interval": "500ms",
                "settle_time": "500ms",
                **kafka,
            },
        }
        self.workers = []
        self._input_partitions = input_partitions
        self._producer = None

    def __enter__(self):
        for topic in self.inputs if self._input_partitions else ():
            self.create(topic, self._input_partitions)
        return self

    def __exit__(self, *_):
        for worker in self.workers:
            worker.kill()
            print(worker.output[-3000:])
        self.reconnect()

    def reconnect(self):
        """Drop the producer, which remembers topics as they were."""
        producer, self._producer = self._producer, None
        if producer:
            with suppress(Exception):
                producer.close(timeout=1)

    @property
    def config(self):
        """A settings file that holds `tables` as they are now."""
        path = self.folder / f"{self.name}-{len(self.workers)}.toml"
        with path.open("w") as file:
            for name, table in self.tables.items():
                print(f"[{name}]", file=file)
                for key, value in table.items():
                    print(f"{key} = {json.dumps(value)}", file=file)
        return path

    @property
    def settings(self):
        return load_settings(self.config, environ={})

    @property
    def kafka(self):
        return self.settings.kafka

    def admin(self):
        return KafkaAdminClient(bootstrap_servers=self.broker)

    def create(self, topic, partitions, configs=None):
        replicas = len(self.addresses)
        configs = {"min.insync.replicas": str(replicas // 2 + 1), **(configs or {})}
        plan = {"num_partitions": partitions, "replication_factor": replicas, "configs": configs}
        with self.admin() as admin:
            admin.create_topics({topic: plan}, wait_for_metadata=True)

    def configs(self, topic):
        """Return those of a topic's settings that are set on the topic itself."""
        with self.admin() as admin:
            found = admin.describe_configs([ConfigResource("TOPIC", topic)], config_filter="all")
        entries = found["topic"][topic].items()
        return {k: e["value"] for k, e in entries if e["config_source"] == "DYNAMIC_TOPIC_CONFIG"}

    def alter(self, topic, configs):
        with self.admin() as admin:
            admin.alter_configs([ConfigResource("TOPIC", topic, configs)])
        eventually(lambda: configs.items() <= self.configs(topic).items())

    def delete(self, topic):
        self.reconnect()
        with self.admin() as admin:
            admin.delete_topics([topic])
            eventually(lambda: topic not in admin.list_topics())

    def _environ(self, extra):
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("ROTATION_ADVISOR_")}
        return inherited | {"OPENBLAS_NUM_THREADS": "1"} | (extra or {})

    def start(self, instance="a", *arguments, fault=None, environ=None, memory=None, code=ROOT):
        """Start a worker on the package in the folder `code`. `fault` goes to faulty.py."""
        module = ["tests.service.kafka.faulty", fault] if fault else ["rotation_advisor"]
        command = [sys.executable, "-m", *module, "run", "--config", self.config, *arguments]
        environ = self._environ(environ) | {"ROTATION_ADVISOR_KAFKA__INSTANCE_ID": instance}
        log = self.folder / f"worker-{len(self.workers)}-{instance}.log"
        self.workers.append(Worker(command, environ, log, memory, code))
        return self.workers[-1]

    def command(self, *arguments, environ=None):
        command = [sys.executable, "-m", "rotation_advisor", *arguments, "--config", self.config]
        return subprocess.run(
            command, env=self._environ(environ), capture_output=True, text=True, timeout=PATIENCE
        )

    def send(self, events, topic=None, partition=None):
        """Send dicts as JSON, and bytes or None as they are."""
        self._producer = self._producer or KafkaProducer(
            bootstrap_servers=self.broker, linger_ms=20, reconnect_backoff_max_ms=1000
        )
        futures = [
            self._producer.send(
                topic or self.inputs[0],
                json.dumps(each).encode() if isinstance(each, dict) else each,
                key=str(number).encode(),
                partition=partition,
            )
            for number, each in enumerate(events)
        ]
        self._producer.flush()
        return [future.get() for future in futures]

    @contextmanager
    def load(self, world, per_second=100):
        """Keep sending the world's news meanwhile."""
        done, failures = threading.Event(), []

        def feed():
            try:
                while not done.wait(0.1):
                    self.send(world.news(per_second // 10))
            except Exception as error:  # noqa: BLE001
                failures.append(error)

        thread = threading.Thread(target=feed, daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join(PATIENCE)
        assert not failures

    def records(self, topic, isolation="read_committed"):
        """Return what a stock consumer can read from a topic now."""
        with self.admin() as admin:
            count = len(admin.describe_topics([topic])[0]["partitions"])
        partitions = [TopicPartition(topic, number) for number in range(count)]
        if not partitions:
            return []
        options = {"isolation_level": isolation, "fetch_max_wait_ms": 20, "max_poll_records": 9999}
        with KafkaConsumer(bootstrap_servers=self.broker, **options) as consumer:
            consumer.assign(partitions)
            consumer.seek_to_beginning()
            ends, records = consumer.end_offsets(partitions), []
            deadline = time.monotonic() + PATIENCE
            while any(consumer.position(each) < ends[each] for each in partitions):
                assert time.monotonic() < deadline
                records += [record for batch in consumer.poll(50).values() for record in batch]
        return records

    def advice(self):
        records = self.records(self.kafka.output_topic)
        return [json.loads(record.value) for record in records if record.value]

    def dead_letters(self):
        return [json.loads(record.value) for record in self.records(self.kafka.dead_letter_topic)]

    def verify(self, world):
        """Wait until tables and advice are right, see that no id came twice, return the advice."""
        eventually(lambda: self.verify_table(world.events), pause=0.5)
        return self.wait_for_advice(world)

    def wait_for_advice(self, world):
        """Wait until each credential's advice is right, see that no id came twice, return it."""
        advice = eventually(lambda: self._verify_advice(world), pause=0.5)
        assert [id_ for id_, n in Counter(each["id"] for each in advice).items() if n > 1] == []
        return advice

    def verify_table(self, events):
        """Compare the pooled table with that of `replay`'s engine.

        Each partition is replayed to its own report's clock, as open rounds grow by the moment.
        """
        settings = self.settings
        pools_topic, normalizer = read_pools_topic(settings), Normalizer(settings)
        assert pools_topic.update is not None
        engines = {number: Engine(settings) for number in pools_topic.shard_tables}
        for each in events:
            [observation] = normalizer.observations(each)
            engine = engines[shard_of(observation.subject, len(engines))]
            engine.submit([observation], int(time.time() * 1000))
        for number, engine in engines.items():
            engine.shard.advance(pools_topic.shard_tables[number].as_of)
        replayed = defaultdict(list)
        for engine in engines.values():
            for name, table in engine.shard.tables().items():
                replayed[name].append(table)
        assert {name for report in pools_topic.shard_tables.values() for name in report.tables} == {
            *replayed
        }
        for name, tables in replayed.items():
            expected, actual = (
                LifeTable.total(tables),
                pooled(pools_topic.shard_tables.values(), name),
            )
            for array in ("at_risk", "compromises", "unknown_age", "snapshot_ages", "resets"):
                assert np.array_equal(getattr(actual, array), getattr(expected, array)), array
            for count in ("rounds", "compromised", "unmatched"):
                assert actual.counts[count] == expected.counts[count]
            assert (
                pools_topic.update.summaries.get(name, {}).get("rounds")
                == expected.counts["rounds"]
            )

    def _verify_advice(self, world):
        advice = self.advice()
        last = {each["subject"]: each for each in advice}
        decision = read_pools_topic(self.settings).update
        assert decision is not None
        period = decision.policies["default"].period / 86_400_000
        for subject, expected in world.expected.items():
            told = last.get(subject, {"action": None})
            if expected == "retired":
                assert told["action"] == "cancel", subject
            elif expected == "compromised":
                assert (told["action"], told.get("reason")) == ("rotate_now", "compromised"), (
                    subject
                )
            else:
                assert told["action"] == "schedule", subject
                assert told["trial"] or told["period_days"] == period, subject
                due = datetime.fromisoformat(told["rotate_at"]).timestamp()
                assert due == expected + told["period_days"] * 86_400, subject
        return advice
