"""`rotation-advisor replay`: learn from log files."""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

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
    from rotation_advisor.cli.loading import load, print_faults
    from rotation_advisor.cli.reading import Inputs
    from rotation_advisor.report.advice_file import WRITERS, describe_advice
    from rotation_advisor.report.findings import EXAMPLES_USED
    from rotation_advisor.report.input_quality import input_warnings
    from rotation_advisor.report.terminal import TextWriter
    from rotation_advisor.report.text import write_summary

    settings = settings_with(config, given)
    settings_files = [*filter(None, (config, *settings.input.files))]
    read = [*(files or ()), *(given["incidents"] or ()), *settings_files]
    check_outputs({"--out": out, "--report": report}, read)
    if no_names and not report:
        raise SettingsError("--no-names applies to the page that --report writes")
    if out and out.suffix.lower() not in WRITERS:
        raise SettingsError(f"--out: {out} must end in .jsonl or .csv")

    opened = Inputs(files, given["incidents"], settings, checksums=bool(report))
    for path in settings_files if report else ():
        opened.add_checksum(path)
    engine, summary, advice = load(opened, settings, as_of, jobs, bool(out), risk_factors=True)
    stats = opened.stats

    # Neither file replaces an existing one until both are complete.
    with ExitStack() as drafts:
        if report:
            from rotation_advisor.report.page import render_page

            names = settings.report.names and not no_names
            with progress_bar("Drawing", None):
                page = render_page(summary, settings, engine.fits(), stats, names)
            drafts.enter_context(whole_file(report)).write(page.encode())
        if out:
            advice.sort(key=lambda each: each.credential)
            WRITERS[out.suffix.lower()](advice, drafts.enter_context(whole_file(out)))

    warnings = input_warnings(stats, summary)
    if as_json:
        print_json(summary.model_dump_json(indent=2))
        examples = any(pool.example_costs and pool.rounds for pool in summary.pools.values())
        print_faults(stats, summary, [*warnings, EXAMPLES_USED] if examples else warnings)
    else:
        write_summary(TextWriter(sys.stdout), summary, warnings, settings, stats.sources)
        print_faults(stats, summary, [])
    if out:
        say(f"Wrote {out}: {describe_advice(advice)}.")
    if report:
        say(f"Wrote {report}")
