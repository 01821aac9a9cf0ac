"""Lay out verdicts for a terminal."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence

from rotation_advisor.advisor.summary import PoolSummary, Summary
from rotation_advisor.report import words
from rotation_advisor.report.intake import Rejection
from rotation_advisor.report.verdict import ONLY_DETECTED, finding
from rotation_advisor.settings import PoolSettings, Settings

_BOLD, _ALARM = "1", "1;33"
_LABEL = 11


class Sheet:
    """Lines of text. Everything passes through `words.plain`, so no input can steer a terminal.

    Args:
        width: Where to wrap. With `None`, as for a pipe, each statement stays on one line.
        styled: Whether to use bold and colour.
    """

    def __init__(self, width: int | None = None, styled: bool = False) -> None:
        self._width = width
        self._styled = styled
        self._lines: list[str] = []

    def __str__(self) -> str:
        return "\n".join(self._lines)

    def gap(self) -> None:
        """Leave one empty line, except at the top."""
        if self._lines and self._lines[-1]:
            self._lines.append("")

    def say(self, text: str, indent: int = 0) -> None:
        """Add a paragraph."""
        self._add(" " * indent, text)

    def heading(self, text: str) -> None:
        """Start a section."""
        self.gap()
        self._add("", text, _BOLD)

    def warn(self, warnings: Iterable[str], indent: int = 0) -> None:
        """Add warnings that stand out."""
        for warning in warnings:
            self._add(" " * indent + "WARNING".ljust(_LABEL), warning, _ALARM)

    def facts(self, facts: Mapping[str, str]) -> None:
        """Add sentences, each after its label."""
        for label, text in facts.items():
            self._add(f"  {label:<{_LABEL}}", text)

    def table(self, rows: Sequence[Sequence[str]], notes: Sequence[str]) -> None:
        """Add aligned columns, which are never wrapped, each row above its note if it has one."""
        cells = [[words.plain(cell) for cell in row] for row in rows]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        for row, note in zip(cells, notes, strict=True):
            self._lines.append(f"  {'  '.join(map(str.ljust, row, widths))}".rstrip())
            if note:
                self.say(note, indent=6)

    def _add(self, lead: str, text: str, style: str = "") -> None:
        text = words.plain(text)
        lines = [lead + text]
        if self._width:
            lines = textwrap.wrap(
                text,
                self._width,
                initial_indent=lead,
                subsequent_indent=" " * len(lead),
                break_long_words=False,
                break_on_hyphens=False,
            )
        styled = style and self._styled
        self._lines += [f"\x1b[{style}m{line}\x1b[0m" if styled else line for line in lines]


def write_summary(
    sheet: Sheet, summary: Summary, warnings: Sequence[str] = (), settings: Settings | None = None
) -> None:
    """Write every pool's verdict, after any warnings about the input as a whole."""
    counts = summary.events
    parts = [] if summary.as_of is None else [f"As of {words.moment(summary.as_of)}"]
    if counts.read:
        read = words.count(counts.read, "record")
        parts.append(f"{read} read, {counts.ignored:,} ignored, {counts.rejected:,} rejected")
    if parts:
        sheet.say(f"{': '.join(parts)}.")
    sheet.warn(warnings)
    for name, pool in summary.pools.items():
        write_pool(sheet, name, pool, settings.pool(name) if settings else None)
    if any(pool.rounds for pool in summary.pools.values()):
        write_caveat(sheet)


def write_caveat(sheet: Sheet) -> None:
    """Write what holds for every verdict."""
    sheet.gap()
    sheet.say(f"Ranges in brackets are 90% intervals. {ONLY_DETECTED}")


def write_pool(
    sheet: Sheet, name: str, pool: PoolSummary, settings: PoolSettings | None = None
) -> None:
    """Write one pool's verdict."""
    if not pool.rounds and not pool.warnings:
        sheet.heading(f"Pool {name}: no events.")
        return
    found = finding(pool, settings)
    sheet.heading(f"Pool {name}: {found.headline}")
    sheet.warn(found.warnings, indent=2)
    sheet.facts(found.facts)


def write_rejections(sheet: Sheet, rejections: Sequence[Rejection], heading: str) -> None:
    """Write how many records were rejected for each reason, and where to find the first."""
    if rejections:
        sheet.heading(heading)
    for reason, records, share, first in rejections:
        where = f" (first at {first})" if first else ""
        sheet.say(f"{words.count(records, 'record')} ({share}): {reason}{where}", indent=2)
