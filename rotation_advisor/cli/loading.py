"""Load files into an engine, for `replay` and `explain`."""

import gc
import io
import os
import sys
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from rotation_advisor.advice.recommendation import Advice
from rotation_advisor.advisor import Engine
from rotation_advisor.analysis.changes import Change
from rotation_advisor.analysis.summary import Summary
from rotation_advisor.cli.common import progress_bar
from rotation_advisor.cli.reading import Inputs
from rotation_advisor.clock import Clock
from rotation_advisor.errors import AdvisorError, SettingsError
from rotation_advisor.events.timestamps import TimeStyle, parse_time
from rotation_advisor.replay.replay import InputStats, Replay
from rotation_advisor.report.input_quality import input_warnings, rejections
from rotation_advisor.report.terminal import TextWriter
from rotation_advisor.report.text import write_rejections
from rotation_advisor.settings import Settings
from rotation_advisor.units import instant, span, to_datetime

_MAX_JOBS = 8
"""The default limit on processes, since the machine may be shared. `--jobs` can exceed it."""


class Loaded(NamedTuple):
    """The result of replaying the files."""

    engine: Engine
    summary: Summary
    advice: list[Advice]


def load(
    files: Inputs,
    as_of: str | None,
    jobs: int | None = 1,
    advice: bool = False,
    what_if: Sequence[Change] | None = None,
) -> Loaded:
    """Read the files, learn from them and advise every credential.

    Args:
        files: What to read, and the settings to read it with.
        as_of: The time to answer for. It defaults to that of the newest accepted event. If there
            is no such event either, the engine's clock stays `None`.
        jobs: How many processes to use. With `None`, the cores and the input's size decide.
        advice: Whether to fill `Loaded.advice`.
        what_if: The user's own changes to price. With `None`, the summary has no levers and no
            risk factors.

    Raises:
        SettingsError: `as_of` is not a time.
        AdvisorError: A file cannot be opened, or no record at all can be read.
    """
    settings = files.settings
    clock = None if as_of is None else _parse_as_of(as_of, settings)
    # The engine accepts events up to `clock_skew` after `now`. Subtract that, so that --as-of is
    # an exact cut-off.
    now = Clock().now() if clock is None else clock - span(settings.limits.clock_skew)
    if len(files.snapshots) > 1:
        raise SettingsError("give one export at most; each holds a service's whole state")
    lots = files.lots()
    # An export is loaded into a single shard, since loading may rename and merge its credentials.
    processes = 1 if files.snapshots else jobs or max(min(_cores(), len(lots), _MAX_JOBS), 1)
    with closing(Replay(settings, processes, now)) as engine:
        inputs = files.stats
        inputs.cut_off = clock is not None
        exported = None
        for path in files.snapshots:
            files.add_checksum(path)
            exported = engine.load_export(path, inputs, clock)
        with progress_bar("Reading", files.size) as progress:
            newest = engine.feed(lots, files.rows, inputs, progress, files.hashed)
        files.note_empty_files()
        if exported is None:
            _require_readable(engine, inputs, files.paths)
        else:
            newest = max(newest or 0, exported)
        if newest is not None:
            inputs.newest = to_datetime(newest)
        clock = newest if clock is None else clock
        given = []
        if clock is not None:
            with progress_bar("Learning", None):
                given = engine.finish(inputs, clock, advice)
            if files.hashed and files.tickets:
                engine.trace_tickets(files.tickets, inputs)
        gc.freeze()
        return Loaded(engine, engine.summary(what_if is not None, what_if or ()), given)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def print_faults(inputs: InputStats, summary: Summary, warnings: list[str] | None = None) -> None:
    """Write warnings, by default those about the input, and the rejections to standard error."""
    writer = TextWriter(sys.stderr)
    writer.warn(input_warnings(inputs, summary) if warnings is None else warnings)
    write_rejections(writer, rejections(inputs, summary.events), "Rejected:")


def _parse_as_of(text: str, settings: Settings) -> int:
    try:
        return instant(parse_time(text, TimeStyle.of(settings.input)))
    except ValueError as error:
        raise SettingsError(f"--as-of: {error}") from None


def _require_readable(engine: Engine, inputs: InputStats, files: Sequence[Path]) -> None:
    counts = engine.counts()
    if counts.read > counts.rejected:
        return
    source = "the files" if len(files) > 1 else str(files[0])
    source = "standard input" if source == "-" else source
    if not counts.read:
        why = " ".join(inputs.warnings) or f"there are no records in {source}"
        raise AdvisorError(f"nothing to read: {why}")
    reasons = io.StringIO()
    heading = f"every record in {source} was rejected:"
    write_rejections(TextWriter(reasons, wrap=False), rejections(inputs, counts), heading)
    raise AdvisorError(reasons.getvalue().rstrip())
