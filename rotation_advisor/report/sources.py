"""Describe what each source holds, and place their time spans on one time line."""

from collections.abc import Sequence
from typing import NamedTuple

from rotation_advisor.replay.sources import SourceSummary
from rotation_advisor.text import plural
from rotation_advisor.units import to_datetime

HEADINGS = ("Source", "Holds", "Span", "Names also in another row")

_NOUNS = {"inventory": "listed credential", "rotation": "rotation", "compromise": "compromise"}


class SourceRow(NamedTuple):
    """One source's cells under `HEADINGS`, and its span on a time line that runs from 0 to 1."""

    cells: tuple[str, str, str, str]
    start: float
    end: float


def source_rows(sources: Sequence[SourceSummary]) -> list[SourceRow]:
    """Return a row for each source."""
    first, last = _overall_span(sources)

    def place(time: int) -> float:
        return (time - first) / (last - first) if last > first else 1.0

    return [
        SourceRow(
            (
                each.source,
                plural(each.events, _NOUNS[each.kind]),
                "no snapshot time" if each.undated else _span(each.first, each.last),
                f"{each.known_elsewhere:,} of {each.subjects:,}",
            ),
            place(each.first),
            place(each.last),
        )
        for each in sources
    ]


def time_line(sources: Sequence[SourceSummary]) -> tuple[str, str]:
    """Return the labels of the time line's two ends."""
    first, last = _overall_span(sources)
    return _day(first), _day(last)


def _overall_span(sources: Sequence[SourceSummary]) -> tuple[int, int]:
    return min((s.first for s in sources), default=0), max((s.last for s in sources), default=0)


def _span(first: int, last: int) -> str:
    return " to ".join(dict.fromkeys((_day(first), _day(last))))


def _day(time: int) -> str:
    return to_datetime(time).date().isoformat()
