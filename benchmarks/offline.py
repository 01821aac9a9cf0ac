"""`replay` beside pandas, DuckDB and itself, and the cost of refreshing a learner."""

import gc
import json
import statistics
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from benchmarks.logs import (
    DURATION,
    history,
    system_log,
    write_cloudtrail,
    write_lines,
    write_messy_log,
    write_settings,
)
from rotation_advisor import load_settings
from rotation_advisor.advisor import Engine
from rotation_advisor.simulation.fleet import Scenario
from rotation_advisor.units import HOUR

PEERS = Path(__file__).with_name("peers")


class Run(NamedTuple):
    """What a command took and printed."""

    seconds: float
    megabytes: float
    output: str


def measure(commands: Mapping[str, Sequence[object]], repeats: int) -> dict[str, Run]:
    """Run the commands in turn, several times over, and return and print the medians."""
    times: dict[str, list[float]] = {name: [] for name in commands}
    whole = {name: [sys.executable, *map(str, command)] for name, command in commands.items()}
    # Watching the memory takes time, so that has a run of its own, which also warms the caches.
    megabytes = {name: _peak_megabytes(command) for name, command in whole.items()}
    outputs = {}
    for _ in range(repeats):
        for name, command in whole.items():
            began = time.perf_counter()
            outputs[name] = subprocess.check_output(command, text=True)
            times[name].append(time.perf_counter() - began)
    runs = {}
    for name, each in times.items():
        run = runs[name] = Run(statistics.median(each), megabytes[name], outputs[name])
        spread = f"{min(each):.2f} to {max(each):.2f}"
        print(f"  {name}: {run.seconds:.2f} s ({spread}), {run.megabytes:.0f} MB")
    return runs


def _peak_megabytes(command: Sequence[str]) -> float:
    """Return the most that a command and its children hold at once, with shared pages once."""
    peak = 0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(OSError, IndexError):  # One has just ended.
                children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text()
                files = [
                    Path(f"/proc/{pid}/smaps_rollup") for pid in (process.pid, *children.split())
                ]
                sizes = (file.read_text().split("\nPss:")[1].split()[0] for file in files)
                peak = max(peak, sum(map(int, sizes)))
            time.sleep(0.02)
    return peak / 1024


def _replay(folder: Path, log: Path) -> list[object]:
    config = write_settings(folder / "advisor.toml")
    return ["-m", "rotation_advisor", "replay", log, "--config", config, "--json"]


def _compare(runs: Mapping[str, Run], one: str, other: str) -> None:
    time_ratio, memory_ratio = (a / b for a, b in zip(runs[one][:2], runs[other][:2], strict=True))
    print(f"  {one} over {other}: {time_ratio:.2f} in time, {memory_ratio:.2f} in memory")


def beside_dataframes(folder: Path, scale: float, repeats: int) -> None:
    """Replay a messy log of 780,000 events, and have pandas work out the same risk."""
    log = write_messy_log(folder / "log.jsonl", int(780_000 * scale))
    commands = {"replay": _replay(folder, log), "pandas": [PEERS / "pandas_script.py", log]}
    runs = measure(commands, repeats)
    _compare(runs, "replay", "pandas")
    pool = json.loads(runs["replay"].output)["pools"]["default"]
    risk, theirs = pool["current"]["compromise_probability"], float(runs["pandas"].output)
    print(f"  risk at 90 days: {risk:.6f}; by pandas, {theirs:.6f}")
    if abs(risk / theirs - 1) > 0.02:
        sys.exit("the two do not agree, so they did not do the same work")


def beside_duckdb(folder: Path, scale: float, repeats: int) -> None:
    """Replay providers' own logs, 99% irrelevant, and have DuckDB pick out the same records."""
    count = 100 * int(6_000 * scale)
    for name in ("okta.jsonl", "okta.jsonl.gz", "cloudtrail"):
        path = folder / name
        if name == "cloudtrail":
            query = "cloudtrail", write_cloudtrail(path, count) / "*.gz"
        else:
            query = "okta", write_lines(path, (line for _, line in system_log(count, 100)))
        commands = {name: _replay(folder, path), "DuckDB": [PEERS / "duckdb_query.py", *query]}
        runs = measure(commands, repeats)
        _compare(runs, name, "DuckDB")
        counts = json.loads(runs[name].output)["events"]
        if counts["read"] - counts["ignored"] != int(runs["DuckDB"].output):
            sys.exit("the two do not agree, so they did not do the same work")


def scaling(folder: Path, scale: float, repeats: int) -> None:
    """Replay a messy log of two million events beside one of 200,000."""
    sizes = {"small": 200_000, "ten times": 2_000_000}
    commands = {
        name: _replay(folder, write_messy_log(folder / f"{size}.jsonl", int(size * scale)))
        for name, size in sizes.items()
    }
    _compare(measure(commands, repeats), "ten times", "small")


def refresh(folder: Path, scale: float, repeats: int) -> None:
    """Time a refresh with a million credentials: an hour's events, the table and the learner."""
    engine = Engine(load_settings(write_settings(folder / "advisor.toml"), environ={}))
    hours = 100 * repeats
    gc.set_threshold(50_000)  # As the command does.
    now = Scenario.start + DURATION - hours * HOUR
    recent, events = [], iter(history(int(1_000_000 * scale)))
    while some := list(islice(events, 10_000)):
        engine.submit([event for event in some if event.newest <= now], now)
        recent += (event for event in some if event.newest > now)
    engine.advance(now)
    took, collecting = [], [0.0]

    def time_collections(phase: str, _: object) -> None:
        collecting[-1] += 1000 * time.perf_counter() * (1 if phase == "stop" else -1)

    gc.callbacks.append(time_collections)
    for _ in range(hours):
        now += HOUR
        while recent and recent[0].newest <= now:
            engine.submit([recent.pop(0)], now)
        began, collecting[-1] = time.perf_counter(), 0
        engine.advance(now)
        took.append((1000 * (time.perf_counter() - began), collecting[-1]))
    gc.callbacks.remove(time_collections)
    cuts = statistics.quantiles([total for total, _ in took], n=100, method="inclusive")
    pool = engine.summary().pools["default"]
    print(f"  {pool.credentials:,} credentials, {pool.rounds:,} rounds")
    print(f"  {hours} refreshes: median {cuts[49]:.0f} ms, p99 {cuts[98]:.0f} ms")
    print("  worst {:.0f} ms, of which {:.0f} ms in the garbage collector".format(*max(took)))
