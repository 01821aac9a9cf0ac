"""Options and helpers that several commands share.

Each command imports its heavy dependencies, such as numpy and pydantic, inside its function. That
keeps `--help` fast.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from rotation_advisor.text import printable

ConfigOption = Annotated[
    Path | None,
    typer.Option("--config", "-c", metavar="FILE", help="The settings file (TOML)."),
]
FilesArgument = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="FILE...",
        help="Files or folders to read; - is standard input. Optional with --incidents or "
        "--inventory.",
    ),
]
AsOfOption = Annotated[
    str | None,
    typer.Option(
        "--as-of",
        metavar="TIME",
        help="Answer as of this time, leaving out later events. By default, the newest event.",
    ),
]
ReportOption = Annotated[
    Path | None,
    typer.Option("--report", metavar="FILE", help="Write the analysis as one HTML page."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")]
DetailsOption = Annotated[
    bool, typer.Option("--details", help="Also print the evidence behind each answer.")
]
WhatIfOption = Annotated[
    list[str] | None,
    typer.Option(
        "--what-if",
        metavar="KEY=VALUE",
        help="Also price this change, such as response_time=1d or attributes.mfa=true. Repeatable.",
    ),
]


@contextmanager
def progress_bar(description: str, total: float | None) -> Iterator[Callable[[int], None]]:
    """Show a bar on standard error if that is a terminal, and yield a function to advance it."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=total)
        yield lambda amount: bar.advance(task, amount)


def say(message: str) -> None:
    """Write a line to standard error, with any control characters escaped."""
    print(printable(message), file=sys.stderr)
