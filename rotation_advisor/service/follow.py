"""The service without a broker: follow a file, and write advice to standard output."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import count, islice
from pathlib import Path
from typing import BinaryIO

import structlog

from rotation_advisor.advisor import Engine
from rotation_advisor.advisor.ingest import Batch
from rotation_advisor.errors import AdvisorError
from rotation_advisor.formats import Normalizer, Rejected, read_records
from rotation_advisor.formats.attribute_file import read_attribute_file
from rotation_advisor.formats.readers.files import Located
from rotation_advisor.formats.readers.tail import FollowedFile, rotated_copies
from rotation_advisor.metrics import Monitor, serve
from rotation_advisor.service.input_log import InputLog
from rotation_advisor.service.pool_log import PoolLog, log_fresh_decision, warn_of_example_costs
from rotation_advisor.service.sent_advice import open_sent_advice
from rotation_advisor.service.signals import on_stop_signal
from rotation_advisor.settings import Settings
from rotation_advisor.units import MINUTE, SECOND

log = structlog.get_logger(__name__)

_IDLE_SECONDS = 0.2
_BATCH = 5_000
"""Records or credentials in one turn, which bounds how long a stop or a compromise waits."""
_REJECTIONS_LOGGED_A_MINUTE = 100


def follow(settings: Settings, path: Path) -> None:
    """Serve metrics and advise on `path` until SIGTERM or SIGINT. Call from the main thread."""
    monitor = Monitor()
    received: list[str] = []
    on_stop_signal(received.append)
    with (
        closing(Follower(settings, path, monitor, sys.stdout.buffer)) as follower,
        serve(monitor, settings.metrics),
    ):
        try:
            while not received:
                if not follower.turn():
                    time.sleep(_IDLE_SECONDS)
        except OSError as error:
            # Python flushes standard output as it exits, and would fail on it again.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise AdvisorError(f"cannot write advice: {error.strerror}") from None
    log.info("stopped", signal=received[0])


class Follower:
    """Reads a log's rotated copies and then the log, and advises whenever it has read them all.

    It stores only the advice that it has sent. After a restart it reads the events again.

    Args:
        settings: The product's settings.
        path: The log.
        monitor: Told of all that happens.
        out: Takes the advice, as JSON Lines.
        clock: Seconds since 1970.
    """

    def __init__(
        self,
        settings: Settings,
        path: Path,
        monitor: Monitor,
        out: BinaryIO,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self._settings = settings
        self._path = path
        self._monitor = monitor
        self._out = out
        self._clock = clock
        self._engine = Engine(settings, read_attribute_file(settings))
        self._normalizer = Normalizer(settings)
        # Opened before the copies are listed, so that a rotation in between cannot hide it.
        self._file = FollowedFile(path, settings.limits.record_bytes)
        self._sent = open_sent_advice(settings.follow.state_file, path)
        self._restored = False
        self._history = self._read_copies()
        self._started = False
        self._changed = True
        self._summarized_at = 0
        self._summary_took = 0
        self._pool_log = PoolLog()
        self._input_log = InputLog(monitor, [path.name])
        self._rejections = (0, 0)
        """A minute, and how many events were rejected in it."""
        monitor.set_not_ready("reading history")
        warn_of_example_costs(settings)

    def turn(self) -> bool:
        """Do a bounded piece of work, and return whether more is waiting."""
        self._monitor.beat()
        if old := list(islice(self._history, _BATCH)):
            self._submit(old)
            return True
        too_long = Rejected("longer than limits.record_bytes")
        name = str(self._path)
        self._submit([(name, number, text or too_long) for number, text in self._file.read()])
        self._monitor.set_file_lag(self._file.unread_bytes())
        if self._file.problem:
            self._monitor.set_not_ready(self._file.problem)
        if not self._file.caught_up:
            # Advice waits, since an unread line may hold the rotation that makes it wrong.
            return self._file.problem is None or self._file.unread_bytes() > 0
        if self._advise():
            return True
        self._summarize()
        if not self._started:
            self._started = True
            log.info("caught up", **self._engine.counts().model_dump())
        if not self._file.problem:
            self._monitor.set_ready()
        return False

    def close(self) -> None:
        """Close the log and the state file."""
        self._sent.close()
        self._file.close()

    def _now(self) -> int:
        return round(self._clock() * SECOND)

    def _read_copies(self) -> Iterator[Located]:
        read: set[int] = set()
        # Listed anew each time, since a rotation may rename the copies meanwhile.
        while unread := [(p, i) for p, i in rotated_copies(self._path).items() if i not in read]:
            copy, identity = unread[0]
            read.add(identity)
            log.info("reading a rotated copy", file=str(copy))
            try:
                yield from read_records([copy], self._settings)
            except AdvisorError as error:
                yield str(copy), 0, Rejected(str(error))

    def _submit(self, records: list[Located]) -> None:
        now = self._now()
        batch = Batch().read(self._normalizer, [record for *_, record in records], count())
        self._engine.ingest(batch, now)
        for position, reason in sorted(batch.rejections):
            self._log_rejection(*records[position][:2], reason, now)
        self._input_log.add({self._path.name: batch.counts}, batch.events, 0, now)
        self._changed |= bool(batch.events)

    def _log_rejection(self, name: str, number: int, reason: str, now: int) -> None:
        minute, seen = self._rejections
        seen = seen + 1 if minute == now // MINUTE else 1
        self._rejections = now // MINUTE, seen
        if seen <= _REJECTIONS_LOGGED_A_MINUTE:
            log.warning("rejected", file=name, line=number, reason=reason)
        elif seen == _REJECTIONS_LOGGED_A_MINUTE + 1:
            log.warning("further rejections in this minute are counted but not logged")

    def _advise(self) -> bool:
        """Write some of the advice that changed, and return whether more is waiting."""
        now = self._now()
        if not self._restored:
            self._restored = True
            self._sent.restore(self._engine.shard)
        previous = dict(self._engine.shard.policies)
        advice = self._engine.step(now, _BATCH)
        for name, policy in self._engine.shard.policies.items():
            log_fresh_decision(previous.get(name), policy)
        if advice:
            self._out.writelines(each.to_json() + b"\n" for each in advice)
            self._out.flush()
            self._monitor.count_advice(each.standing.action for each in advice)
            self._changed = True
        # Saving after writing means that a crash in between repeats advice, and loses none.
        self._sent.save(advice, self._engine.shard.policies.values())
        return self._engine.shard.has_advice_waiting(now)

    def _summarize(self) -> None:
        """Refresh the pools' metrics, spending at most a tenth of the time on it."""
        now, engine = self._now(), self._engine
        wait = max(SECOND if self._changed else MINUTE, 10 * self._summary_took)
        if 0 <= now - self._summarized_at < wait:
            return
        began = time.monotonic()
        pools = engine.summary().pools
        self._monitor.set_pools(pools, now)
        self._pool_log.update(pools)
        self._changed, self._summarized_at = False, now
        self._summary_took = round((time.monotonic() - began) * SECOND)
