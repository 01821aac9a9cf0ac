"""The `normalize` command."""

import json
import sys
from contextlib import nullcontext
from typing import Annotated

import typer

from rotation_advisor.cli.common import ConfigOption, FilesArgument, progress_bar, say
from rotation_advisor.cli.input_options import InputOptions, input_options, settings_with
from rotation_advisor.text import printable


@input_options()
def normalize(
    files: FilesArgument = None,
    config: ConfigOption = None,
    explain: Annotated[
        bool,
        typer.Option(
            "--explain", help="Say on standard error why each other record was ignored or rejected."
        ),
    ] = False,
    *,
    given: InputOptions,
) -> None:
    """Print what is understood of some files, as one event per line."""
    from rotation_advisor.cli.outcome_counts import OutcomeCounts
    from rotation_advisor.cli.reading import Inputs
    from rotation_advisor.formats import Ignored, Rejected

    settings = settings_with(config, given)
    inputs = Inputs(files, given, settings)
    normalizer = inputs.normalizer()
    counts = OutcomeCounts(inputs.stats)
    # Results or explanations on the same terminal would garble a progress bar.
    quiet = explain or sys.stdout.isatty()
    bar = nullcontext(None) if quiet else progress_bar("Reading", inputs.size)
    with bar as advance:
        previous, position = None, 0
        for name, line, record in inputs.records(advance):
            if not previous or name != previous[0]:
                normalizer.begin_file(name)
            for found in normalizer.events(record):
                # An envelope or a one-line array puts many records on one line.
                position = position + 1 if previous == (name, line) else 1
                previous = (name, line)
                place = f"{name}:{line}" if position == 1 else f"{name}:{line}#{position}"
                outcome = counts.count(found, name, place)
                if not isinstance(outcome, Ignored | Rejected):
                    _print_event(outcome.model_dump_json(exclude_none=True))
                elif explain:
                    verdict = "ignored" if isinstance(outcome, Ignored) else "rejected"
                    say(f"{place}: {verdict}: {outcome.reason}")
    sys.stdout.flush()
    inputs.note_empty_files()
    inputs.stats.effects += normalizer.effects
    counts.report()


def _print_event(text: str) -> None:
    # JSON escapes only the ASCII control characters, but terminals act on some others too.
    line = printable(text, lambda c: json.dumps(c)[1:-1])
    sys.stdout.buffer.write(f"{line}\n".encode())
