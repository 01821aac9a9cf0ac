"""Load files into an engine, for `replay` and `explain`."""

import gc
import time
from collections.abc import Iterable, Sequence
from pathlib import Path

from rotation_advisor.advisor import Engine
from rotation_advisor.cli.common import progress_bar
from rotation_advisor.errors import AdvisorError, SettingsError
from rotation_advisor.events import Observation
from rotation_advisor.events.times import TimeStyle, parse_time
from rotation_advisor.formats import Normalizer, read_records, total_size
from rotation_advisor.report.intake import FUTURE, Intake
from rotation_advisor.report.text import Sheet, write_rejections
from rotation_advisor.settings import Settings
from rotation_advisor.units import instant, span, to_datetime

_MOST_PLACES = 100


def load(files: Sequence[Path], settings: Settings, as_of: str | None) -> tuple[Engine, Intake]:
    """Read the files and learn from them. No advice has been asked for yet.

    The clock is `as_of`, else the newest accepted event; with neither, it stays `None`.

    Raises:
        SettingsError: `as_of` is not a time.
        AdvisorError: A file cannot be opened, or no record at all can be read.
    """
    clock = None if as_of is None else _parse_as_of(as_of, settings)
    # The engine allows for clock skew beyond the `now` that it is given. A cut-off allows none.
    now = time.time_ns() // 10**6 if clock is None else clock - span(settings.limits.clock_skew)
    # Credentials form no cycles, so the collector would walk them again and again for nothing.
    gc.set_threshold(200_000, 50, 100)
    engine, intake = Engine(settings), Intake(cut_off=clock is not None)
    with progress_bar("Reading", total_size(files)) as progress:
        records = read_records(files, settings, progress)
        newest = _feed(engine, Normalizer(settings), records, now, intake)
    _require_readable(engine, intake, files)
    if newest is not None:
        intake.newest = to_datetime(newest)
    clock = newest if clock is None else clock
    if clock is not None:
        with progress_bar("Learning", None):
            engine.advance(clock)
    gc.freeze()
    return engine, intake


def _parse_as_of(text: str, settings: Settings) -> int:
    try:
        return instant(parse_time(text, TimeStyle.of(settings.input)))
    except ValueError as error:
        raise SettingsError(f"--as-of: {error}") from None


def _feed(
    engine: Engine,
    normalizer: Normalizer,
    records: Iterable[tuple[str, int, object]],
    now: int,
    intake: Intake,
) -> int | None:
    """Add every record, and return the newest accepted instant.

    This loop sets the speed of a replay, so it calls nothing that it can do without.
    """
    observations, add, places = normalizer.observations, engine.add, intake.first_rejected
    newest, file = -1, None
    readable: dict[str, bool] = {}
    any_read = False
    for name, line, record in records:
        if name != file:
            if file is not None:
                readable[file] = any_read
            file, any_read = name, False
        for outcome in observations(record):
            rejected = add(outcome, now)
            if rejected is None:
                any_read = True
                if type(outcome) is Observation:
                    if outcome.time > newest:
                        newest = outcome.time
                    if outcome.observed is not None:
                        newest = max(newest, outcome.observed)
                continue
            any_read = any_read or rejected.reason == FUTURE
            if rejected.reason not in places and len(places) < _MOST_PLACES:
                places[rejected.reason] = f"{name}:{line}"
    if file is not None:
        readable[file] = any_read
    intake.files = list(readable)
    intake.unreadable_files = [name for name, read in readable.items() if not read]
    return None if newest < 0 else newest


def _require_readable(engine: Engine, intake: Intake, files: Sequence[Path]) -> None:
    counts = engine.counts()
    if counts.read > counts.rejected:
        return
    source = "the files" if len(files) > 1 else str(files[0])
    source = "standard input" if source == "-" else source
    if not counts.read:
        raise AdvisorError(f"nothing to read: there are no records in {source}")
    reasons = Sheet()
    write_rejections(reasons, intake.rejections(counts), f"every record in {source} was rejected:")
    raise AdvisorError(str(reasons))
