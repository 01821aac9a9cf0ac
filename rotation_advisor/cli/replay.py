"""`rotation-advisor replay`: learn from log files."""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rotation_advisor.cli.common import (
    AsOfOption,
    ConfigOption,
    FilesArgument,
    JsonOption,
    ReportOption,
    progress_bar,
    say,
)
from rotation_advisor.cli.input_options import InputOptions, input_options, settings_with
from rotation_advisor.cli.outputs import check_outputs, print_json, whole_file
from rotation_advisor.errors import SettingsError

if TYPE_CHECKING:
    from rotation_advisor.analysis.summary import Summary
    from rotation_advisor.cli.loading import Loaded
    from rotation_advisor.replay.replay import InputStats
    from rotation_advisor.settings import Settings

_OutOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Write each credential's advice to a .jsonl or .csv file."),
]
_NoNamesOption = Annotated[
    bool,
    typer.Option("--no-names", help="Name no subject in the report, so that it can circulate."),
]
_JobsOption = Annotated[
    int | None,
    typer.Option(
        min=1,
        max=64,
        metavar="N",
        help="The number of processes. By default one a core, up to 8. The answer is the same.",
    ),
]


@input_options()
def replay(
    files: FilesArgument = None,
    config: ConfigOption = None,
    as_of: AsOfOption = None,
    as_json: JsonOption = False,
    out: _OutOption = None,
    report: ReportOption = None,
    no_names: _NoNamesOption = False,
    jobs: _JobsOption = None,
    *,
    given: InputOptions,
) -> None:
    """Learn each pool's rotation period from log files.

    Prints the credentials to act on, then each period, its cost against the current one and the
    evidence behind it. Without --config it uses example costs, and says so.
    """
    from rotation_advisor.cli.loading import load
    from rotation_advisor.cli.reading import Inputs
    from rotation_advisor.report.advice_file import WRITERS, describe_advice

    settings = settings_with(config, given)
    outputs = {option: path for option, path in (("--out", out), ("--report", report)) if path}
    read = [*(files or ()), *(given["incidents"] or ())]
    settings_files = [*filter(None, (config, *settings.input.files))]
    check_outputs(outputs, [*read, *settings_files])
    if no_names and not report:
        raise SettingsError("--no-names applies to the page that --report writes")
    if out and out.suffix.lower() not in WRITERS:
        raise SettingsError(f"--out: {out} must end in .jsonl or .csv")

    opened = Inputs(files, given["incidents"], settings, checksums=bool(report))
    for path in settings_files if report else ():
        opened.add_checksum(path)
    with load(opened, settings, as_of, jobs, advice=bool(out)) as loaded:
        summary = loaded.engine.summary(risk_factors=True)
    _write(loaded, summary, out, report, names=settings.report.names and not no_names)
    _print(summary, loaded.inputs, settings, as_json)
    if out:
        say(f"Wrote {out}: {describe_advice(loaded.advice)}.")
    if report:
        say(f"Wrote {report}")


def _write(
    loaded: "Loaded", summary: "Summary", out: Path | None, report: Path | None, names: bool
) -> None:
    """Write the files. Neither takes its place until both are complete."""
    from rotation_advisor.report.advice_file import WRITERS

    engine, inputs, advice = loaded
    with ExitStack() as drafts:
        if report:
            from rotation_advisor.report.page import render_page

            with progress_bar("Drawing", None):
                page = render_page(summary, engine.pools.settings, engine.fits(), inputs, names)
            drafts.enter_context(whole_file(report)).write(page.encode())
        if out:
            advice.sort(key=lambda each: each.credential)
            WRITERS[out.suffix.lower()](advice, drafts.enter_context(whole_file(out)))


def _print(summary: "Summary", inputs: "InputStats", settings: "Settings", as_json: bool) -> None:
    from rotation_advisor.cli.loading import print_faults
    from rotation_advisor.report.findings import EXAMPLES_USED
    from rotation_advisor.report.input_quality import input_warnings
    from rotation_advisor.report.terminal import TextWriter
    from rotation_advisor.report.text import write_summary

    warnings = input_warnings(inputs, summary)
    if as_json:
        print_json(summary.model_dump_json(indent=2))
        examples = any(pool.example_costs and pool.rounds for pool in summary.pools.values())
        print_faults(inputs, summary, [*warnings, EXAMPLES_USED] if examples else warnings)
    else:
        write_summary(TextWriter(sys.stdout), summary, warnings, settings, inputs.sources)
        print_faults(inputs, summary, [])
