"""What each source of a replay holds: how many events, over what span, about whom."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

from rotation_advisor.events import Observation
from rotation_advisor.events.observation import COMPROMISE, INVENTORY, KIND_NAMES, ROTATION
from rotation_advisor.text import plural
from rotation_advisor.units import NEVER

_MOST_OF_A_KIND, _NAMED_OF_MANY = 6, 3
_LISTED = (INVENTORY, ROTATION, COMPROMISE)

Origin = tuple[str, int]
"""An event's `source`, or its file if it names none, and its kind."""


@dataclass(slots=True)
class SourceCounts:
    """The accepted events of one kind from one source."""

    events: int = 0
    first: int = NEVER
    last: int = -1
    undated: int = -1
    """The latest date in an inventory that has no snapshot time."""
    subjects: set[str | tuple[str, str]] = field(default_factory=set)

    def count(self, kind: int, events: Sequence[Observation]) -> None:
        """Count events of one kind. An inventory is placed at its snapshot."""
        self.events += len(events)
        self.subjects.update([(e.subject, e.scope) if e.scope else e.subject for e in events])
        if kind == INVENTORY:
            times = [event.observed for event in events if event.observed is not None]
            self.undated = max([self.undated, *(e.time for e in events if e.observed is None)])
        else:
            times = [event.time for event in events]
        if times:
            self.first, self.last = min(self.first, *times), max(self.last, *times)

    def add(self, other: "SourceCounts") -> None:
        """Count another source's events too."""
        self.events += other.events
        self.first, self.last = min(self.first, other.first), max(self.last, other.last)
        self.undated = max(self.undated, other.undated)
        self.subjects |= other.subjects


class SourceSummary(NamedTuple):
    """One line of the overview. Times are milliseconds since 1970."""

    source: str
    kind: str
    events: int
    first: int
    last: int
    undated: bool
    """Whether `last` is only the latest date in an inventory that has no snapshot time."""
    subjects: int
    known_elsewhere: int
    """How many of its subjects also occur in another line of the overview."""


def overview(counted: Mapping[Origin, SourceCounts]) -> list[SourceSummary]:
    """Return the inventories, rotations and compromises, each by source, the largest first."""
    lines: list[tuple[str, int, SourceCounts]] = []
    for kind in _LISTED:
        found = [(name, kind, counts) for (name, of), counts in counted.items() if of == kind]
        found.sort(key=lambda line: (-line[2].events, line[0]))
        if len(found) > _MOST_OF_A_KIND:
            # A folder of daily files would fill the page.
            found, others = found[:_NAMED_OF_MANY], found[_NAMED_OF_MANY:]
            rest = SourceCounts()
            for _, _, counts in others:
                rest.add(counts)
            found.append((plural(len(others), "other source"), kind, rest))
        lines += found
    named = Counter(chain.from_iterable(counts.subjects for _, _, counts in lines))
    return [
        SourceSummary(
            source=name,
            kind=KIND_NAMES[kind],
            events=counts.events,
            first=counts.undated if counts.first == NEVER else counts.first,
            last=max(counts.last, counts.undated),
            undated=counts.undated > counts.last,
            subjects=len(counts.subjects),
            known_elsewhere=sum(named[each] > 1 for each in counts.subjects),
        )
        for name, kind, counts in lines
    ]
