"""Say what is wrong with the files that a replay read."""

from collections import defaultdict
from typing import NamedTuple

from rotation_advisor.advisor.ingest import FUTURE
from rotation_advisor.analysis.summary import EventCounts, Summary
from rotation_advisor.formats import Ignored
from rotation_advisor.formats.input_counts import describe
from rotation_advisor.formats.normalizer import Effect
from rotation_advisor.formats.snapshots import UNDATED_END
from rotation_advisor.replay.replay import InputStats
from rotation_advisor.report import words
from rotation_advisor.text import plural
from rotation_advisor.units import DAY, instant, to_datetime

_MANY_REJECTED = 0.05
_MAX_FILES = 5
_MAX_SHAPES = 5
_CAUTIONS: dict[Effect, tuple[str, str]] = {
    "lost_letters": (
        "account",
        "The export has lost a letter in the name of {}, and shows ? in its place. Such a name "
        "matches no log, and two people may merge into one. Export again with -Encoding UTF8.",
    ),
    "no_aws_account": (
        "access key",
        "The listing names no AWS account for {}, so CloudTrail and the credential report cannot "
        "be matched to it. Add the account's id to each key as Account (docs/exports.md).",
    ),
}


class Rejection(NamedTuple):
    """The records rejected for one reason."""

    reason: str
    records: int
    share: str
    first: str
    """The file and line of the first such record, if known."""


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
    """Return warnings about the input as a whole. Each can affect every pool's verdict."""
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
    """Return warnings about files that gave no event, or that held many unrecognised records."""
    empty, unreadable = [], []
    unused: defaultdict[Ignored, list[str]] = defaultdict(list)
    partly_read: defaultdict[Ignored, dict[str, int]] = defaultdict(dict)
    for name, counts in inputs.counts.items():
        shapes = counts.large_shapes()
        if not counts.records:
            empty.append(name)
        elif not counts.events and not counts.ignored:
            unreadable.append(name)
        elif not counts.events:
            commonest, _ = shapes.pop(0) if shapes else counts.ignored.most_common(1)[0]
            unused[commonest].append(name)
        for shape, count in shapes:
            partly_read[shape][name] = count
    found = list(inputs.warnings)
    if empty:
        found.append(f"There are no records in {_listed(empty)}.")
    if unreadable:
        found.append(f"Nothing could be read from {_listed(unreadable)}.")
    by_shape = [
        f"No event came from {_listed(names)}: {describe(o)}." for o, names in unused.items()
    ]
    by_shape += [
        f"{plural(sum(files.values()), 'record')} in {_listed(list(files))} went unread: "
        f"{describe(shape)}."
        for shape, files in partly_read.items()
    ]
    found += by_shape[:_MAX_SHAPES]
    if more := by_shape[_MAX_SHAPES:]:
        found.append(
            f"{plural(len(more), 'more kind')} of record gave no event; "
            "`normalize --explain` lists them."
        )
    found += [
        text.format(plural(inputs.effects[name], noun))
        for name, (noun, text) in _CAUTIONS.items()
        if inputs.effects[name]
    ]
    ended = {name: n for name, each in inputs.counts.items() if (n := each.ignored[UNDATED_END])}
    if ended:
        found.append(
            f"Left out {plural(sum(ended.values()), 'disabled credential')} in "
            f"{_listed(list(ended))}. One that a log also shows stays live until you give the time "
            "of the listing with --snapshot-time."
        )
    if inputs.undated_scans:
        found.append(
            f"{plural(inputs.undated_scans, 'leak')} from a secret scanner will be taken as dated "
            "at detection, though the commit dates the leak. Give the time of the scan with "
            "--snapshot-time."
        )
    return found


def _listed(names: list[str]) -> str:
    """List the first few file names, and count the rest."""
    more = len(names) - _MAX_FILES
    rest = f" and {plural(more, 'more file')}" if more > 0 else ""
    return ", ".join(names[:_MAX_FILES]) + rest
