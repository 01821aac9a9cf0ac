"""Turn one record into events."""

from collections.abc import Mapping, Sequence

import orjson

from rotation_advisor.errors import RejectedError
from rotation_advisor.events import Event, Observation, observe, parse_event
from rotation_advisor.formats.outcomes import Ignored, Rejected
from rotation_advisor.settings import Settings


class Normalizer:
    """Reads records. It keeps no state between them, does no I/O and never raises on bad input."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def events(self, record: object) -> Sequence[Event | Ignored | Rejected]:
        """Return at least one outcome for a record given as bytes, text, a mapping or `None`."""
        try:
            value = orjson.loads(record) if isinstance(record, bytes | str) else record
            if not isinstance(value, Mapping):
                return [Rejected("not a JSON object")]
            return [parse_event(value)]
        except orjson.JSONDecodeError:
            return [Rejected("not valid JSON")]
        except RejectedError as error:
            return [Rejected(str(error))]

    def observations(self, record: object) -> Sequence[Observation | Ignored | Rejected]:
        """Return the same outcomes as `events`, in the core's form."""
        return [
            outcome if isinstance(outcome, Ignored | Rejected) else observe(outcome)
            for outcome in self.events(record)
        ]
