"""Say what is wrong with the files that a replay read."""

from collections import defaultdict
from typing import NamedTuple

from rotation_advisor.advisor.ingest import FUTURE
from rotation_advisor.analysis.summary import EventCounts, Summary
from rotation_advisor.formats import Ignored
from rotation_advisor.formats.input_counts import describe
from rotation_advisor.replay.replay import InputStats
from rotation_advisor.report import words
from rotation_advisor.text import plural
from rotation_advisor.units import DAY, instant, to_datetime

_MANY_REJECTED = 0.05
_FILES_NAMED = 5
_SHAPES_NAMED = 5


class Rejection(NamedTuple):
    """The records rejected for one reason."""

    reason: str
    records: int
    share: str
    first: str
    """The file and line of the first, if known."""


def rejections(inputs: InputStats, counts: EventCounts) -> list[Rejection]:
    """Return the reasons for rejection, commonest first."""
    return [
        Rejection(
            "dated after --as-of" if inputs.cut_off and reason == FUTURE else reason,
            records,
            words.percent(records / counts.read),
            inputs.first_rejected.get(reason, ""),
        )
        for reason, records in counts.rejected_reasons.items()
    ]


def input_warnings(inputs: InputStats, summary: Summary) -> list[str]:
    """Return the faults of the input as a whole, any of which can make every verdict wrong."""
    counts, found = summary.events, []
    if inputs.newest is None:
        found.append(
            f"No relevant event was found in {plural(counts.read, 'record')}, so there "
            "is nothing to learn from. docs/sources.md lists the formats that are "
            "recognised, and shows how to describe another."
        )
    found += file_warnings(inputs)
    faulty = counts.rejected - inputs.cut_off * counts.rejected_reasons.get(FUTURE, 0)
    relevant = counts.read - counts.ignored
    if faulty and faulty >= _MANY_REJECTED * relevant:
        found.append(
            f"{faulty:,} of {relevant:,} relevant or unreadable records were rejected "
            f"({words.percent(faulty / relevant)}). If they were rotations or compromises, "
            "the figures are wrong."
        )
    for source in inputs.sources if inputs.newest and not inputs.cut_off else ():
        if source.undated and to_datetime(source.last) == inputs.newest:
            found.append(
                f"The inventory from {source.source} has no snapshot time, so today is taken to "
                f"be the latest date in it, {words.moment(inputs.newest)}. Advised dates may be "
                "past already. Give the time of the export with --snapshot-time."
            )
    horizon = max((pool.evidence.horizon for pool in summary.pools.values()), default=None)
    as_of = summary.as_of
    silence = inputs.gap_before(instant(as_of), instant(horizon)) if as_of and horizon else 0
    if inputs.newest and silence:
        gap = words.length(silence / DAY)
        found.append(
            f"The log ends at {words.moment(inputs.newest)}, before --as-of. The {gap} after it "
            "count as free of compromise, which understates the risk unless the log is whole."
        )
    return found


def file_warnings(inputs: InputStats) -> list[str]:
    """Return what is to be said of files that gave no event, or much that no source knows."""
    empty, unreadable = [], []
    barren: defaultdict[Ignored, list[str]] = defaultdict(list)
    partly: defaultdict[Ignored, dict[str, int]] = defaultdict(dict)
    for name, counts in inputs.counts.items():
        shapes = counts.large_shapes()
        if not counts.records:
            empty.append(name)
        elif not counts.events and not counts.ignored:
            unreadable.append(name)
        elif not counts.events:
            commonest, _ = shapes.pop(0) if shapes else counts.ignored.most_common(1)[0]
            barren[commonest].append(name)
        for shape, count in shapes:
            partly[shape][name] = count
    found = list(inputs.warnings)
    if empty:
        found.append(f"There are no records in {_some(empty)}.")
    if unreadable:
        found.append(f"Nothing could be read from {_some(unreadable)}.")
    by_shape = [f"No event came from {_some(names)}: {describe(o)}." for o, names in barren.items()]
    by_shape += [
        f"{plural(sum(files.values()), 'record')} in {_some(list(files))} went unread: "
        f"{describe(shape)}."
        for shape, files in partly.items()
    ]
    found += by_shape[:_SHAPES_NAMED]
    if more := by_shape[_SHAPES_NAMED:]:
        found.append(
            f"{plural(len(more), 'more kind')} of record gave no event; "
            "`normalize --explain` lists them."
        )
    if inputs.undated_scans:
        found.append(
            f"{plural(inputs.undated_scans, 'leak')} from a secret scanner will be taken as dated "
            "at detection, though the commit dates the leak. Give the time of the scan with "
            "--snapshot-time."
        )
    return found


def _some(names: list[str]) -> str:
    more = len(names) - _FILES_NAMED
    rest = f" and {plural(more, 'more file')}" if more > 0 else ""
    return ", ".join(names[:_FILES_NAMED]) + rest
