"""The options and the steps that `replay` and `policy` share."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, fields
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from rotation_advisor.cli.common import (
    AsOfOption,
    ConfigOption,
    FilesArgument,
    ReportOption,
    WhatIfOption,
    progress_bar,
    say,
)
from rotation_advisor.cli.input_options import InputOptions, input_options, settings_with
from rotation_advisor.cli.outputs import check_outputs, whole_file
from rotation_advisor.errors import SettingsError

if TYPE_CHECKING:
    from rotation_advisor.advice.recommendation import Advice
    from rotation_advisor.analysis.summary import Summary
    from rotation_advisor.replay.replay import InputStats
    from rotation_advisor.settings import Settings


@dataclass(frozen=True)
class AnalysisOptions:
    """The values of the shared options. Each field but `given` declares its own option."""

    given: InputOptions
    files: FilesArgument = None
    config: ConfigOption = None
    as_of: AsOfOption = None
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write each credential's advice to a .jsonl or .csv file."
        ),
    ] = None
    report: ReportOption = None
    no_names: Annotated[
        bool,
        typer.Option("--no-names", help="Name nobody in the report, so that it can circulate."),
    ] = False
    what_if: WhatIfOption = None
    since: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Compare with an earlier report or --json output."),
    ] = None
    jobs: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=64,
            metavar="N",
            help="The number of processes. By default one a core, up to 8. The answer is the same.",
        ),
    ] = None


def analysis_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the shared options to a command, which receives them in its argument `options`."""
    shared = [
        Parameter(each.name, Parameter.KEYWORD_ONLY, default=each.default, annotation=each.type)
        for each in fields(AnalysisOptions)[1:]
    ]

    @wraps(command)
    def collect(given: InputOptions, **arguments: Any) -> None:
        options = AnalysisOptions(given, **{each.name: arguments.pop(each.name) for each in shared})
        command(options=options, **arguments)

    own = [each for each in signature(command).parameters.values() if each.name != "options"]
    collect.__signature__ = Signature(own + shared)  # type: ignore[attr-defined]
    return input_options()(collect)


class Analysis(NamedTuple):
    """What a replay found."""

    settings: "Settings"
    summary: "Summary"
    advice: list["Advice"]
    stats: "InputStats"
    warnings: list[str]
    """Those about the input as a whole."""
    written: list[str]
    """A line about each file that was written."""

    def print_notes(self, with_warnings: bool) -> None:
        """Say on standard error what was rejected and written, and optionally give the warnings."""
        from rotation_advisor.cli.loading import print_faults
        from rotation_advisor.report.findings import EXAMPLES_USED

        examples = any(pool.example_costs and pool.rounds for pool in self.summary.pools.values())
        warnings = self.warnings + [EXAMPLES_USED] * examples
        print_faults(self.stats, self.summary, warnings if with_warnings else [])
        for line in self.written:
            say(line)


def analyse(options: AnalysisOptions, with_advice: bool = False) -> Analysis:
    """Check the options, replay the files, and write the report and the advice if asked to."""
    from rotation_advisor.analysis.changes import parse_change
    from rotation_advisor.analysis.review import with_review
    from rotation_advisor.cli.loading import load
    from rotation_advisor.cli.reading import Inputs
    from rotation_advisor.report.advice_file import WRITERS, describe_advice
    from rotation_advisor.report.input_quality import input_warnings
    from rotation_advisor.report.reviews import read_earlier

    out, report = options.out, options.report
    tables = [path for name in ("incidents", "inventory") for path in options.given[name] or ()]
    settings = settings_with(options.config, options.given)
    settings_files = [*filter(None, (options.config, *settings.input.files, options.since))]
    read = [*(options.files or ()), *tables, *settings_files]
    check_outputs({"--out": out, "--report": report}, read)
    if options.no_names and not report:
        raise SettingsError("--no-names applies to the page that --report writes")
    if out and out.suffix.lower() not in WRITERS:
        raise SettingsError(f"--out: {out} must end in .jsonl or .csv")
    asked = list(map(parse_change, options.what_if or ()))
    earlier = read_earlier(options.since) if options.since else None

    opened = Inputs(options.files, options.given, settings, checksums=bool(report))
    for path in settings_files if report else ():
        opened.add_checksum(path)
    engine, summary, advice = load(
        opened, options.as_of, options.jobs, with_advice or bool(out), asked
    )
    warnings, written = input_warnings(opened.stats, summary), []
    if earlier:
        summary = with_review(summary, earlier, engine.populations, settings)
        had = (name for name, pool in earlier.pools.items() if pool.credentials)
        if gone := ", ".join(name for name in had if name not in summary.pools):
            warnings.append(f"These earlier pools no longer exist, and have no review: {gone}.")
    advice.sort(key=lambda each: each.credential)

    # Neither file replaces an existing one until both are complete.
    with ExitStack() as drafts:
        if out:
            WRITERS[out.suffix.lower()](advice, drafts.enter_context(whole_file(out)))
            written.append(f"Wrote {out}: {describe_advice(advice)}.")
        if report:
            from rotation_advisor.report.page import render_page

            names = settings.report.names and not options.no_names
            with progress_bar("Drawing", None):
                page = render_page(summary, settings, engine.fits(), opened.stats, names)
            drafts.enter_context(whole_file(report)).write(page.encode())
            written.append(f"Wrote {report}")
    return Analysis(settings, summary, advice, opened.stats, warnings, written)
