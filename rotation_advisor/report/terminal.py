"""Write headings, warnings and columns to a terminal or a pipe."""

import shutil
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest
from typing import TextIO

from rich.console import Console

from rotation_advisor.text import printable

_MIN_WIDTH, _MAX_WIDTH = 40, 100
_LABEL_WIDTH = 11


class TextWriter:
    """Prints text through rich, with control characters escaped.

    Lines wrap to the terminal's width or to `COLUMNS`. In a pipe, each statement stays on one line.
    Wrapping uses `textwrap`, because rich would split a long subject name across lines.
    """

    def __init__(self, stream: TextIO, wrap: bool = True) -> None:
        self._console = Console(file=stream, width=_MAX_WIDTH, highlight=False)
        columns = wrap and shutil.get_terminal_size(fallback=(0, 0)).columns
        self._width = columns and min(max(columns, _MIN_WIDTH), _MAX_WIDTH)
        self._started = False

    def gap(self) -> None:
        """Leave one empty line, except at the top."""
        if self._started:
            self._console.line()

    def say(self, text: str, indent: int = 0) -> None:
        """Write a paragraph."""
        self._write(" " * indent, text)

    def heading(self, text: str) -> None:
        """Start a section."""
        self.gap()
        self._write("", text, "bold")

    def warn(self, warnings: Iterable[str], indent: int = 0) -> None:
        """Write warnings that stand out."""
        for warning in warnings:
            self._write(" " * indent + "WARNING".ljust(_LABEL_WIDTH), warning, "bold yellow")

    def statements(self, statements: Mapping[str, str]) -> None:
        """Write sentences, each after its label."""
        for label, text in statements.items():
            self._write(f"  {label:<{_LABEL_WIDTH}}", text)

    def amounts(self, rows: Sequence[tuple[str, str]]) -> None:
        """Write sentences, each after an amount. The amounts are aligned on the right."""
        width = max(len(amount) for amount, _ in rows)
        for amount, text in rows:
            self._write(f"  {amount:>{width}}  ", text)

    def verbatim(self, text: str, indent: int) -> None:
        """Write lines that are to be copied, and so never wrap."""
        for line in text.split("\n"):
            self._console.out(" " * indent + printable(line))

    def table(self, rows: Sequence[Sequence[str]], notes: Sequence[str] = ()) -> None:
        """Write aligned columns without wrapping. A row's note, if any, goes below the row."""
        cells = [[printable(cell) for cell in row] for row in rows]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        for row, note in zip_longest(cells, notes):
            self._console.out(f"  {'  '.join(map(str.ljust, row, widths))}".rstrip())
            if note:
                self.say(note, indent=6)

    def _write(self, lead: str, text: str, style: str | None = None) -> None:
        lines = [lead + printable(text)]
        if self._width:
            lines = textwrap.wrap(
                lines[0],
                self._width,
                subsequent_indent=" " * len(lead),
                break_long_words=False,
                break_on_hyphens=False,
            )
        self._console.out("\n".join(lines), style=None if self._console.no_color else style)
        self._started = True
