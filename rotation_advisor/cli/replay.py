"""`rotation-advisor replay`: learn from log files."""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rotation_advisor.cli.common import ConfigOption, JsonOption, progress_bar
from rotation_advisor.cli.input_options import (
    DateOrderOption,
    EncodingOption,
    FilesArgument,
    SnapshotOption,
    TimezoneOption,
    with_input_options,
)
from rotation_advisor.cli.outputs import check_outputs, print_json, printing, whole_file
from rotation_advisor.errors import SettingsError

if TYPE_CHECKING:
    from rotation_advisor.advisor import Engine, Summary
    from rotation_advisor.report.intake import Intake
    from rotation_advisor.settings import Settings

AsOfOption = Annotated[
    str | None,
    typer.Option(
        "--as-of",
        metavar="TIME",
        help="Answer as of this time, leaving out later events. By default, the newest event.",
    ),
]
_OutOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Write each credential's advice to a .jsonl or .csv file."),
]
_ReportOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Write the analysis as one self-contained HTML page."),
]

# These count advice given, and the summary is taken before any is.
_FROM_ADVICE = {"pools": {"__all__": {"overdue_credentials", "trial_credentials"}}}


def replay(
    files: FilesArgument,
    config: ConfigOption = None,
    as_of: AsOfOption = None,
    as_json: JsonOption = False,
    out: _OutOption = None,
    report: _ReportOption = None,
    snapshot_time: SnapshotOption = None,
    timezone: TimezoneOption = None,
    date_order: DateOrderOption = None,
    encoding: EncodingOption = None,
) -> None:
    """Learn each pool's rotation period from log files.

    Prints the period, its cost against the current one and the evidence behind it. Without
    --config it uses example costs, and says so.
    """
    from rotation_advisor.cli.replaying import load
    from rotation_advisor.report.advice_file import WRITERS
    from rotation_advisor.settings import load_settings

    settings = with_input_options(
        load_settings(config),
        snapshot_time=snapshot_time,
        timezone=timezone,
        date_order=date_order,
        encoding=encoding,
    )
    outputs = {option: path for option, path in (("--out", out), ("--report", report)) if path}
    check_outputs(outputs, [*files, *filter(None, (config, settings.input.alias_file))])
    if out and out.suffix.lower() not in WRITERS:
        raise SettingsError(f"--out: {out} must end in .jsonl or .csv")

    engine, intake = load(files, settings, as_of)
    summary = engine.summary()
    _write(engine, summary, intake, out, report)
    _print(summary, intake, settings, as_json)
    for path in outputs.values():
        with printing(sys.stderr) as sheet:
            sheet.say(f"Wrote {path}")


def _write(
    engine: "Engine", summary: "Summary", intake: "Intake", out: Path | None, report: Path | None
) -> None:
    """Write the files. Neither takes its place until both are complete."""
    from rotation_advisor.report.advice_file import WRITERS

    with ExitStack() as drafts:
        if report:
            from rotation_advisor.report.page import render_page

            with progress_bar("Drawing", None):
                page = render_page(summary, engine.pools, engine.tables(), intake)
            drafts.enter_context(whole_file(report)).write(page.encode())
        if out:
            with progress_bar("Advising", None):
                advice = [] if engine.clock is None else engine.shard.advise(engine.clock)
                advice.sort(key=lambda each: each.credential)
                WRITERS[out.suffix.lower()](advice, drafts.enter_context(whole_file(out)))


def _print(summary: "Summary", intake: "Intake", settings: "Settings", as_json: bool) -> None:
    from rotation_advisor.report.text import write_rejections, write_summary
    from rotation_advisor.report.verdict import EXAMPLES_USED

    warnings = intake.warnings(summary)
    if as_json:
        print_json(summary.model_dump_json(indent=2, exclude=_FROM_ADVICE))
    else:
        with printing(sys.stdout) as sheet:
            write_summary(sheet, summary, warnings, settings)
    with printing(sys.stderr) as sheet:
        if as_json:
            examples = any(pool.example_costs and pool.rounds for pool in summary.pools.values())
            sheet.warn([*warnings, EXAMPLES_USED] if examples else warnings)
        write_rejections(sheet, intake.rejections(summary.events), "Rejected:")
