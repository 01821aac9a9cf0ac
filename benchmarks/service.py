"""One worker on Apache Kafka, beside bare client loops and Quix Streams."""

import statistics
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path

import orjson

from benchmarks import cluster
from benchmarks.offline import PEERS
from tools.vendor_sample import okta

_EVENTS_PER_SECOND = 1000


def every_event_relevant(folder: Path, scale: float, repeats: int) -> None:
    """Work through a topic of rotations, each of which causes advice."""
    count = int(200_000 * scale)
    subjects = (f"user-{n}@example.com" for n in range(count))
    with cluster.broker() as broker:
        cluster.fill(broker.address, "in", ((s, cluster.event("rotation", s)) for s in subjects))
        _race(folder, broker.address, count, count, "copy", repeats)


def mostly_irrelevant(folder: Path, scale: float, repeats: int) -> None:
    """Work through Okta's System Log, in which one record in twenty is a change of password."""
    count = 20 * int(30_000 * scale)
    with cluster.broker() as broker:
        cluster.fill(broker.address, "in", _system_log(count))
        _race(folder, broker.address, count, count // 20, "parse", repeats)


def latency(folder: Path, scale: float, repeats: int) -> None:
    """Time compromises among a steady 1,000 events a second, one in twenty of them."""
    with cluster.broker() as broker:
        cluster.create_topic(broker.address, "in")
        with cluster.Worker(folder, broker.address, "in", "advisor") as worker:
            worker.wait_for_log("advising")
            probe, began, sent = cluster.Probe(worker), time.perf_counter(), 0
            while (elapsed := time.perf_counter() - began) < 20 * repeats * scale:
                for n in range(sent, sent := int(elapsed * _EVENTS_PER_SECOND)):
                    # A compromise at the very instant of its rotation would rightly get no answer.
                    hit = n % 20 == 19 and n > 1019
                    probe.send("compromise" if hit else "rotation", f"user-{n - 1019 * hit}")
                probe.listen(0.005)
            print(f"  {sent:,} events; {probe.report()}")


def _system_log(count: int) -> Iterator[tuple[str, bytes]]:
    """Yield records of about 1 KB, with the nested context that real ones carry."""
    now = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"
    others = ("user.session.start", "user.authentication.sso", "policy.evaluate_sign_on")
    place = {"city": "Lyon", "country": "France", "geolocation": {"lat": 45.76, "lon": 4.84}}
    agent = {"rawUserAgent": "Mozilla/5.0 (X11; Linux x86_64) Firefox/140.0", "os": "Linux"}
    for n in range(count):
        user = f"user-{n}@example.com"
        record = okta(user, now, others[n % 3] if n % 20 else "user.account.update_password") | {
            "client": {"userAgent": agent, "ipAddress": "192.0.2.7", "geographicalContext": place},
            "request": {"ipChain": [{"ip": "192.0.2.7", "geographicalContext": place}]},
            "authenticationContext": {"externalSessionId": f"{n:025}", "authenticationStep": 0},
            "debugContext": {"debugData": {"requestId": f"{n:027}", "requestUri": "/idp/idx"}},
            "transaction": {"type": "WEB", "id": f"{n:027}", "detail": {}},
            "severity": "INFO",
        }
        yield user, orjson.dumps(record)


def _race(folder: Path, address: str, count: int, advice: int, loop: str, repeats: int) -> None:
    peers = {
        f"kafka-python {loop} loop": [PEERS / "kafka_loops.py", loop],
        "Quix Streams": [PEERS / "quix_app.py"],
    }
    rates: dict[str, list[float]] = {name: [] for name in ("advisor", *peers)}
    for repeat in range(repeats):
        for number, (name, script) in enumerate(peers.items()):
            sink = cluster.create_topic(address, f"peer-{number}-{repeat}")
            command = [sys.executable, "-Wignore", *script, address, "in", sink, str(count)]
            done = subprocess.run(command, stdout=subprocess.PIPE, check=True, timeout=1800)
            rates[name].append(count / float(done.stdout))
        with cluster.Worker(folder, address, "in", f"advisor-{repeat}") as worker:
            began = worker.wait_for_log("assigned")
            worker.wait_until(lambda: worker.metric("recommendations_total") >= advice)
            rates["advisor"].append(count / (time.time() - began))
    _print_rates(rates)


def _print_rates(rates: Mapping[str, Sequence[float]]) -> None:
    ours = statistics.median(rates["advisor"])
    for name, each in rates.items():
        median = statistics.median(each)
        ratio = "" if name == "advisor" else f"; the advisor's rate over it: {ours / median:.2f}"
        print(f"  {name}: {median:,.0f} records/s ({min(each):,.0f} to {max(each):,.0f}){ratio}")
