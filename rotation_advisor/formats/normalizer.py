"""Turn one record into events."""

from collections import Counter
from collections.abc import Sequence
from operator import gt
from typing import Any, Literal

import orjson

from rotation_advisor.errors import RejectedError
from rotation_advisor.events import Observation
from rotation_advisor.events.bulk import read_rotations
from rotation_advisor.events.fast_path import fast_observation
from rotation_advisor.events.model import FIELDS, Event, observe, parse_event
from rotation_advisor.events.timestamps import TimeStyle
from rotation_advisor.formats.aliases import Aliases
from rotation_advisor.formats.carriers.framing import Schemas
from rotation_advisor.formats.detect import MAX_CONTAINERS, SourceDetector
from rotation_advisor.formats.outcomes import Ignored, Rejected
from rotation_advisor.formats.skim import Skimmed, Skimmer
from rotation_advisor.formats.snapshots import SnapshotTimes, settle
from rotation_advisor.formats.sources import plain
from rotation_advisor.formats.sources.base import Parsed
from rotation_advisor.formats.sources.drafts import CAUTION, ENDING, FROM_SCAN, NO_OUTCOME
from rotation_advisor.formats.sources.fields import text
from rotation_advisor.settings import Settings
from rotation_advisor.text import fold_case

Effect = Literal["assumed_successful", "renamed", "lost_letters", "no_aws_account"]

_MIN_BULK_RECORDS = 20
_CONTAINERS = frozenset({dict, list})
_NO_OUTCOME = (
    "no outcome, so the attempt may have failed; if the export holds only successes, set "
    "input.assume_success (or pass --assume-success)"
)
_NO_SCAN_TIME = "the finding has no time; give that of the scan with --snapshot-time"


class Normalizer:
    """Reads each record on its own. It reads no file, and never raises on bad input.

    Args:
        settings: The product's settings.
        schemas: Looks up the schemas of Avro messages. Its exceptions reach the caller.

    Raises:
        SettingsError: The alias file, the snapshot time or a plugin is unusable.
    """

    def __init__(self, settings: Settings, schemas: Schemas | None = None) -> None:
        given = settings.input
        self._style = TimeStyle.of(given)
        self._detector = SourceDetector(settings, schemas)
        self._assume_success = given.assume_success
        self._aliases = Aliases(settings) or None
        self.effects: Counter[Effect] = Counter()
        """How many events each option has changed, and how many drew each warning."""
        self._snapshot_times = SnapshotTimes(given)
        self._nesting = settings.limits.nesting
        # A record of up to this size cannot exceed the limits on bytes or on containers.
        self._safe_bytes = min(settings.limits.record_bytes, MAX_CONTAINERS)
        # An event of up to this size cannot be nested too deeply: each level takes two bytes,
        # and the three required fields take over fifty.
        self._shallow_bytes = 2 * settings.limits.nesting + 50
        sources, shapes = self._detector.sources, self._detector.shapes
        self._source_names = {source.name for source in sources}
        skimmers = (Skimmer(each, shapes, self._safe_bytes) for each in sources if each.skip_rule)
        self._skimmers = {skimmer.outcome: skimmer for skimmer in skimmers}
        # Events in our own format bypass the detector, unless the settings could change them or
        # an added source could claim them.
        is_unclaimed = shapes[tuple(FIELDS)].goes_straight_to(plain.SOURCE)
        self._has_fast_path = is_unclaimed and not self._aliases
        self._has_added_sources = self._detector.has_added_sources
        self.begin_file("")

    def begin_file(self, name: str) -> None:
        """Say which file the next records come from, since each may have its own snapshot time."""
        self._snapshot = self._snapshot_times.of(name)
        self._use_fast_path = self._has_fast_path and not self._snapshot

    def events(self, record: object) -> Sequence[Event | Ignored | Rejected]:
        """Return at least one outcome for a record given as bytes, text, a mapping or `None`."""
        results = self._settled(self._detector.read(record))
        return [self._event(self._complete(result)) for result in results]

    def observations(self, record: object) -> Sequence[Observation | Ignored | Rejected]:
        """Return the same outcomes as `events`, with each event as an `Observation`."""
        shallow = False
        if type(record) is bytes and len(record) <= self._safe_bytes:
            try:
                value = orjson.loads(record)
            except orjson.JSONDecodeError:
                value = None
            if type(value) is dict:
                shallow = len(record) <= self._shallow_bytes or (
                    "subject" in value and record.count(b"{") + record.count(b"[") <= self._nesting
                )
                record = value
        if (
            self._use_fast_path
            and type(record) is dict
            and "subject" in record
            # Any other key could be the mark of an added source.
            and (not self._has_added_sources or FIELDS.issuperset(record))
            and (shallow or _CONTAINERS.isdisjoint(map(type, record.values())))
            and (observation := fast_observation(record, self._style))
        ):
            return [observation]
        results: list[Any] = self._detector.read(record)
        if len(results) == 1 and isinstance(results[0], Ignored):
            if (skimmer := self._skimmers.get(results[0])) and type(record) is dict:
                skimmer.learn(record)
            return results
        return [self._observation(self._complete(result)) for result in self._settled(results)]

    def rotations(self, records: Sequence[Any]) -> Sequence[Observation | None]:
        """Return the outcome of each record that is a plain rotation, and `None` for the rest.

        The results equal those of `observations`, but are faster to compute for a large batch.
        """
        if (
            self._use_fast_path
            and len(records) >= _MIN_BULK_RECORDS
            and set(map(type, records)) == {bytes}
            and b'"subject"' in records[0]
            and max(map(len, records)) <= self._safe_bytes
        ):
            return read_rotations(records)
        return [None] * len(records)

    def skim(self, records: Sequence[object]) -> Skimmed | None:
        """Find the records of irrelevant event types without parsing them, if there are any.

        Their outcomes equal those of `observations`, whose earlier calls teach the skimmers.
        """
        unread, counts = [True] * len(records), {}
        for skimmer in self._skimmers.values():
            # No record is counted twice, since a skimmer needs its source to be the first match.
            if any(passed := skimmer.skim(records)):
                unread, counts[skimmer.outcome] = list(map(gt, unread, passed)), sum(passed)
        return Skimmed(unread, counts) if counts else None

    def _settled(self, results: list[Parsed]) -> list[Parsed]:
        """Replace each listed credential that may have ended with the events that it gives."""
        settled: list[Parsed] = []
        for result in results:
            if isinstance(result, dict) and ENDING in result:
                settled += settle(result, self._snapshot, self._style)
            else:
                settled.append(result)
        return settled

    def _complete(self, draft: Parsed) -> Parsed:
        """Apply `assume_success`, the snapshot time and the aliases to a draft."""
        if not isinstance(draft, dict):
            return draft
        if NO_OUTCOME in draft:
            if not self._assume_success:
                return Rejected(f"{draft['source']}: {_NO_OUTCOME}")
            self.effects["assumed_successful"] += 1
        if CAUTION in draft:
            self.effects[draft[CAUTION]] += 1
        if FROM_SCAN in draft:
            if not draft["time"] and not self._snapshot:
                return Rejected(f"{draft['source']}: {_NO_SCAN_TIME}")
            draft = draft | {"time": draft["time"] or self._snapshot, "observed_at": self._snapshot}
        is_inventory = self._snapshot and text(draft, "type").lower() == "inventory"
        if is_inventory and draft.get("observed_at") in (None, ""):
            draft = draft | {"observed_at": self._snapshot}
        if self._aliases is None or (named := self._aliases.apply(draft)) is draft:
            return draft
        unchanged = fold_case(named["subject"]) == fold_case(text(draft, "subject"))
        self.effects["renamed"] += not unchanged or bool(draft.get("scope"))
        return named

    def _observation(self, draft: Parsed) -> Observation | Ignored | Rejected:
        if isinstance(draft, dict) and (observation := fast_observation(draft, self._style)):
            return observation
        event = self._event(draft)
        return event if isinstance(event, Ignored | Rejected) else observe(event)

    def _event(self, draft: Parsed) -> Event | Ignored | Rejected:
        if not isinstance(draft, dict):
            return draft
        try:
            return parse_event(draft, self._style)
        except RejectedError as error:
            # A record in our own format can put any text in `source`, which must not be logged.
            source = text(draft, "source")
            return Rejected(f"{source}: {error}" if source in self._source_names else str(error))
