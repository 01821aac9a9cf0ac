"""The `normalize` command."""

import json
import sys
from collections import Counter
from contextlib import nullcontext
from typing import TYPE_CHECKING, Annotated

import typer

from rotation_advisor.cli.common import ConfigOption, FilesArgument, progress_bar
from rotation_advisor.cli.input_options import InputOptions, input_options, settings_with
from rotation_advisor.errors import AdvisorError
from rotation_advisor.text import plural, printable

if TYPE_CHECKING:
    from rotation_advisor.events.model import Event

_MOST_REASONS = 10


@input_options()
def normalize(
    files: FilesArgument,
    config: ConfigOption = None,
    explain: Annotated[
        bool,
        typer.Option(
            "--explain", help="Say on standard error why each other record was ignored or rejected."
        ),
    ] = False,
    *,
    given: InputOptions,
) -> None:
    """Print what is understood of some files, as one event per line."""
    from rotation_advisor.formats import Ignored, Normalizer, Rejected, read_records, total_size

    settings = settings_with(config, given)
    normalizer = Normalizer(settings)
    counts = _OutcomeCounts()
    # A bar would be torn apart by results or explanations on the same terminal.
    quiet = explain or sys.stdout.isatty()
    bar = nullcontext(None) if quiet else progress_bar("Reading", total_size(files))
    with bar as advance:
        previous, position = None, 0
        for name, line, record in read_records(files, settings, advance):
            for outcome in normalizer.events(record):
                # An envelope or a one-line array puts many records on one line.
                position = position + 1 if previous == (name, line) else 1
                previous = (name, line)
                if not isinstance(outcome, Ignored | Rejected):
                    counts.count_event(outcome)
                    sys.stdout.buffer.write(_json(outcome))
                    continue
                verdict = "ignored" if isinstance(outcome, Ignored) else "rejected"
                place = f"{name}:{line}" if position == 1 else f"{name}:{line}#{position}"
                counts.count_other(verdict, outcome.reason, place)
                if explain:
                    _say(f"{place}: {verdict}: {outcome.reason}")
    sys.stdout.flush()
    counts.report()


class _OutcomeCounts:
    """Counts the outcomes, and remembers where each reason first applied."""

    def __init__(self) -> None:
        self._events = 0
        self._without_snapshot = 0
        self._reasons: dict[str, Counter[str]] = {"ignored": Counter(), "rejected": Counter()}
        self._first: dict[str, str] = {}

    def count_event(self, event: "Event") -> None:
        self._events += 1
        self._without_snapshot += event.type == "inventory" and event.observed_at is None

    def count_other(self, verdict: str, reason: str, place: str) -> None:
        self._reasons[verdict][reason] += 1
        self._first.setdefault(reason, place)

    def report(self) -> None:
        ignored, rejected = (reasons.total() for reasons in self._reasons.values())
        _say(f"{plural(self._events, 'event')}, {ignored:,} ignored, {rejected:,} rejected")
        # Why records were ignored matters only when nothing else came of them.
        for verdict in ("rejected",) if self._events else ("rejected", "ignored"):
            for reason, count in self._reasons[verdict].most_common(_MOST_REASONS):
                _say(f"  {count:,} {verdict}: {reason} (first at {self._first[reason]})")
        if self._without_snapshot:
            _say(
                "Some inventory has no snapshot time, so it gets advice but adds no evidence. "
                "Give the time of the export with --snapshot-time."
            )
        if not self._events and not ignored:
            for reason, _ in self._reasons["rejected"].most_common(1):
                raise AdvisorError(f"no record could be read: {reason}")
            raise AdvisorError("the input holds no records")


def _json(event: "Event") -> bytes:
    # JSON escapes the ASCII controls only, and a terminal obeys some of the others.
    line = printable(event.model_dump_json(exclude_none=True), lambda c: json.dumps(c)[1:-1])
    return f"{line}\n".encode()


def _say(message: str) -> None:
    print(printable(message), file=sys.stderr)
