"""Stop in good order on SIGTERM or SIGINT."""

import signal
from collections.abc import Callable


def on_stop_signal(stop: Callable[[str], None]) -> None:
    """From now on, call `stop` with the name of each such signal. Call from the main thread."""
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda got, _: stop(signal.Signals(got).name))
