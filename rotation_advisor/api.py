"""The Python API."""

from collections.abc import Iterable, Mapping, Sized
from datetime import datetime
from itertools import count, islice
from typing import Any

from rotation_advisor.advice.recommendation import Recommendation
from rotation_advisor.advisor.engine import Engine
from rotation_advisor.advisor.ingest import Batch
from rotation_advisor.analysis.summary import Summary
from rotation_advisor.errors import ArgumentTypeError, ArgumentValueError
from rotation_advisor.formats import Normalizer
from rotation_advisor.formats.attribute_file import read_attribute_file
from rotation_advisor.settings import Settings
from rotation_advisor.units import instant

_BATCH = 5_000


class Advisor:
    """Learns rotation periods from events, and advises each credential.

    It does no I/O, reads no clock and is not thread safe.

    Example:
        >>> from datetime import UTC, datetime
        >>> advisor = Advisor()
        >>> event = {"type": "rotation", "time": "2026-03-01T09:00:00Z", "subject": "ana"}
        >>> [advice] = advisor.process([event], now=datetime(2026, 3, 2, tzinfo=UTC))
        >>> advice.action, advice.rotate_at.date().isoformat()
        ('schedule', '2026-05-30')

    Args:
        settings: From `load_settings`. Without them the costs are examples.

    Raises:
        SettingsError: A pool names an unknown learner.
    """

    def __init__(self, settings: Settings | None = None) -> None:
        settings = settings or Settings()
        self._engine = Engine(settings, read_attribute_file(settings))
        self._normalizer = Normalizer(settings)

    def process(self, events: Iterable[Mapping[str, Any]], now: datetime) -> list[Recommendation]:
        """Take in events, move the clock to `now`, and return the advice that changed.

        Events may be in the product's format or any vendor's, in any order, and repeated. Call this
        with no events to learn which credentials have become due. An event that cannot be used
        harms no other: it is counted, with its reason, in `summary().events`.

        Raises:
            AdvisorError: It is a `ValueError` too if `now` has no time zone, and a `TypeError`
                if `now` is no datetime or `events` is not several events.
        """
        if not isinstance(now, datetime) or _is_missing(now):
            raise ArgumentTypeError("now must be a datetime, such as datetime.now(UTC)")
        if now.utcoffset() is None:
            raise ArgumentValueError("now needs a time zone; use datetime.now(UTC), for example")
        if isinstance(events, Mapping | str | bytes) or not isinstance(events, Iterable):
            raise ArgumentTypeError("events must be a list of events; wrap a single one in [ ]")
        clock = max(instant(now), self._engine.clock or 0)
        records = map(_without_missing, events)
        while some := list(islice(records, _BATCH)):
            self._engine.ingest(Batch().read(self._normalizer, some, count()), clock)
        return [advice.to_model() for advice in self._engine.step(clock)]

    def summary(self) -> Summary:
        """Describe what has been learned, as `replay --json` does."""
        return self._engine.summary(risk_factors=True)


def _without_missing(event: object) -> object:
    """Drop the empty cells of a data frame's row."""
    if not isinstance(event, Mapping):
        return event
    return {name: value for name, value in event.items() if not _is_missing(value)}


def _is_missing(value: Any) -> bool:
    """NaN and NaT differ from themselves, and pandas' NA refuses to say."""
    if isinstance(value, Sized):
        return False
    try:
        return bool(value != value)
    except TypeError:
        return True
