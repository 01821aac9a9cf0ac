"""The system's time. Only the drivers read it; the core is told the time."""

import threading
import time
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager


class Clock:
    """Everything that the service does with time. Tests substitute a simulated clock."""

    def now(self) -> int:
        """Return the wall clock, in milliseconds since 1970."""
        return time.time_ns() // 1_000_000

    def monotonic(self) -> float:
        """Return seconds since an arbitrary moment. The value never decreases."""
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        """Wait."""
        time.sleep(seconds)

    @contextmanager
    def in_background(self, work: Generator[float, None, None]) -> Iterator[None]:
        """Run a generator in a thread until the block ends. It yields the seconds of each pause."""
        ended = threading.Event()

        def run() -> None:
            with closing(work):
                any(map(ended.wait, work))

        threading.Thread(target=run, name="background", daemon=True).start()
        try:
            yield
        finally:
            ended.set()
