"""`make demo-kafka`: a broker, the service and the sample events, with advice as it arrives."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from kafka import KafkaConsumer

from rotation_advisor.errors import AdvisorError
from rotation_advisor.service.kafka.admin.query import read_summary
from rotation_advisor.settings import Settings, load_settings
from tools.kafka.broker import Broker, BrokerError, die_with_parent, exit_on_signals, free_port

SAMPLES = Path(__file__).parents[2] / "sample_events"
CONFIG = SAMPLES / "advisor.toml"
STORY = (("compromise", "is compromised", "rotate_now"), ("rotation", "is rotated", "schedule"))
SHOWN = 12
PATIENCE_SECONDS = 120

Json = dict[str, Any]


def recent_samples() -> list[Json]:
    """Return the sample events, moved so that the newest happened an hour ago."""
    events = [json.loads(line) for line in (SAMPLES / "events.jsonl").read_text().splitlines()]
    times = [(event, key) for event in events for key in ("time", "observed_at") if key in event]
    newest = max(datetime.fromisoformat(event[key]) for event, key in times)
    shift = datetime.now(UTC).replace(microsecond=0) - timedelta(hours=1) - newest
    for event, key in times:
        event[key] = (datetime.fromisoformat(event[key]) + shift).isoformat()
    return events


class Demo:
    """Drives the command line as a user would, against one broker."""

    def __init__(self, broker: Broker, folder: Path) -> None:
        self._folder = folder
        self._environ = {
            **{k: v for k, v in os.environ.items() if not k.startswith("ROTATION_ADVISOR_")},
            "ROTATION_ADVISOR_KAFKA__BOOTSTRAP_SERVERS": broker.address,
            "ROTATION_ADVISOR_METRICS__PORT": str(free_port()),
        }
        self._settings: Settings = load_settings(CONFIG, environ=self._environ)
        self._consumer = KafkaConsumer(
            self._settings.kafka.output_topic,
            bootstrap_servers=broker.address,
            isolation_level="read_committed",
            auto_offset_reset="earliest",
            allow_auto_create_topics=False,
            metadata_max_age_ms=1000,
        )

    def play(self) -> None:
        """Load the history, then compromise one credential and rotate it."""
        print("\nPublishing the synthetic sample log, with its dates moved up to today.")
        self._publish(recent_samples())
        with self._start("run", "--log-level", "warning") as service:
            try:
                print("\nThe service reads all history first, then advises each credential once:")
                advice = self._show_advice(service, "schedule")
                self._show_pools()
                victim = next(each for each in advice if each["action"] == "schedule")
                names = {key: victim[key] for key in ("subject", "credential", "pool")}
                for kind, story, answer in STORY:
                    print(f"\nNow the {victim['credential']} of {victim['subject']} {story}.")
                    self._publish([{"type": kind, "time": datetime.now(UTC).isoformat(), **names}])
                    self._show_advice(service, answer)
            finally:
                service.terminate()
                self._consumer.close()

    def _start(self, *arguments: str) -> "subprocess.Popen[bytes]":
        sys.stdout.flush()
        command = [sys.executable, "-m", "rotation_advisor", *arguments, "--config", str(CONFIG)]
        return subprocess.Popen(command, env=self._environ, preexec_fn=die_with_parent)

    def _publish(self, events: list[Json]) -> None:
        file = self._folder / "events.jsonl"
        file.write_text("".join(json.dumps(event) + "\n" for event in events))
        if self._start("publish", str(file)).wait():
            raise AdvisorError("publishing failed")

    def _arriving(self, service: "subprocess.Popen[bytes]", action: str) -> Iterator[Json]:
        """Yield advice until some has had this action and there is a lull."""
        deadline, seen = time.monotonic() + PATIENCE_SECONDS, False
        while (polled := self._consumer.poll(2000)) or not seen:
            if service.poll() is not None or time.monotonic() > deadline:
                raise AdvisorError("the expected advice did not arrive")
            for advice in (json.loads(record.value) for each in polled.values() for record in each):
                seen |= advice["action"] == action
                yield advice

    def _show_advice(self, service: "subprocess.Popen[bytes]", action: str) -> list[Json]:
        advice = []
        for each in self._arriving(service, action):
            advice.append(each)
            if len(advice) <= SHOWN:
                day = (each["rotate_at"] or "")[:10]
                line = f"{each['action']:<10} {each['subject']:<16} {day:<10} {each['reason']}"
                print(f"  {line}", flush=True)
        if rest := Counter(each["action"] for each in advice[SHOWN:]):
            print("  ... and", ", ".join(f"{n} {action}" for action, n in rest.most_common()))
        return advice

    def _show_pools(self) -> None:
        print("\nWhat it has learned:")
        for name, pool in read_summary(self._settings).pools.items():
            print(
                f"  {name:<13} every {pool.period_days:g} days, against "
                f"{pool.current.period_days:g} today ({pool.verdict.replace('_', ' ')})"
            )


def main() -> None:
    """Run the demonstration, and leave nothing behind."""
    exit_on_signals()
    print("Starting a throwaway Apache Kafka.", flush=True)
    try:
        with Broker() as broker, tempfile.TemporaryDirectory() as folder:
            Demo(broker, Path(folder)).play()
    except (AdvisorError, BrokerError) as error:
        sys.exit(f"error: {error}")
    print("\nThe broker is gone again. To run your own, see docs/kafka.md.")


if __name__ == "__main__":
    main()
