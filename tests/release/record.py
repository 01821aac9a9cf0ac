"""Record what a release stores, by running it: its topics, an export, a follow file and settings.

Run `python -m tests.release.record VERSION` at the release's commit. It needs Java and Maven. The
files go to `fixtures/VERSION`, and must never change afterwards.
"""

import base64
import gzip
import json
import random
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from tests.service.kafka.harness import Deployment, eventually
from tests.service.kafka.world import DAY, iso
from tools.kafka.broker import Broker

POOL = {"rotation_cost": 20, "breach_cost": 2000, "exposure_cost_per_day": 100}
CREDENTIALS = 300
ERASED = "user-0"


def synthetic_log(now):
    """Return a year of 90-day rounds. A tenth of the credentials are compromised, then reset."""
    rng, events = random.Random(2), []
    for number in range(CREDENTIALS):
        subject, start = f"user-{number}", now - rng.uniform(365, 455) * DAY
        while start < now:
            described = {"attributes": {"mfa": number % 2 == 0}}
            events.append({"type": "rotation", "subject": subject, "time": iso(start), **described})
            attack = start + rng.expovariate(0.1 / 365) * DAY
            if attack < min(start + 88 * DAY, now - 3 * DAY):
                times = {"time": iso(attack), "observed_at": iso(attack + DAY)}
                events.append({"type": "compromise", "subject": subject, **times})
            start = min(start + 90 * DAY, attack + 2 * DAY)
    events.append({"type": "compromise", "subject": "user-1", "time": iso(now - 60)})
    events.append({"type": "retirement", "subject": "user-2", "time": iso(now - 60)})
    return sorted(events, key=lambda event: event["time"])


def record_kafka(events, scratch, folder):
    """Run a worker, erase one person so that some rounds are folded, and export the state."""
    with Broker() as broker, Deployment(broker.address, scratch, POOL, partitions=1) as site:
        site.send(events)
        worker = site.start()
        eventually(lambda: len({each["subject"] for each in site.advice()}) == CREDENTIALS)
        assert site.command("state", "erase", ERASED, "--yes").returncode == 0
        worker.wait_for("erased a subject")
        time.sleep(3)
        worker.stop()
        assert site.command("state", "export", scratch / "export.jsonl").returncode == 0
        write(folder / "export.jsonl.gz", (scratch / "export.jsonl").read_text())
        with site.admin() as admin:
            [offsets] = admin.list_group_offsets(site.name).values()
        stored = {
            name: [
                [each.offset, each.key and each.key.decode(), encoded(each.value)]
                for each in site.records(getattr(site.kafka, f"{name}_topic"))
            ]
            for name in ("state", "pools")
        }
        [routed] = (o for at, o in offsets.items() if at.topic == site.kafka.routed_topic)
        stored["offsets"] = {"routed": [routed.offset, routed.metadata]}
        write(folder / "topics.json.gz", json.dumps(stored))


def record_follow(events, scratch, folder):
    """Run `run --follow` until it has advised everyone, and dump its state file as SQL."""
    log, state, out = scratch / "log.jsonl", scratch / "follow.sqlite", scratch / "advice.jsonl"
    log.write_text("".join(f"{json.dumps(event)}\n" for event in events))
    pool = "".join(f"{key} = {value}\n" for key, value in POOL.items())
    config = scratch / "follow.toml"
    config.write_text(
        f"[pools.default]\n{pool}[metrics]\nport = 0\n[follow]\nstate_file = '{state}'\n"
    )
    command = [sys.executable, "-m", "rotation_advisor", "run", "--follow", log, "-c", config]
    with out.open("wb") as advice, subprocess.Popen(command, stdout=advice) as follower:
        eventually(lambda: out.read_text().count("\n") >= CREDENTIALS)
        follower.terminate()
    with closing(sqlite3.connect(state)) as database:
        [version] = database.execute("PRAGMA user_version").fetchone()
        lines = [*database.iterdump(), f"PRAGMA user_version = {version};"]
    write(folder / "follow.sql.gz", "\n".join(lines))
    write(folder / "log.jsonl.gz", log.read_text())
    write(folder / "advice.jsonl.gz", out.read_text())


def encoded(value):
    return value and base64.b64encode(value).decode()


def write(path, text):
    path.write_bytes(gzip.compress(text.encode(), mtime=0))


def main(version):
    folder = Path(__file__).parent / "fixtures" / version
    folder.mkdir()
    events = synthetic_log(time.time())
    with tempfile.TemporaryDirectory() as scratch:
        record_kafka(events, Path(scratch), folder)
        record_follow(events, Path(scratch), folder)
    init = [sys.executable, "-m", "rotation_advisor", "init", "-", "--trials"]
    write(folder / "init.toml.gz", subprocess.check_output(init, text=True))


if __name__ == "__main__":
    main(sys.argv[1])
