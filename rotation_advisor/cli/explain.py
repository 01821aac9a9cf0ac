"""`rotation-advisor explain`: show the reasons for one subject's advice."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from rotation_advisor.cli.common import AsOfOption, ConfigOption
from rotation_advisor.cli.input_options import InputOptions, input_options, settings_with
from rotation_advisor.errors import SettingsError

_SubjectArgument = Annotated[
    str,
    typer.Argument(metavar="SUBJECT", help=r"A user or service, in any case; or SCOPE\subject."),
]
_FilesArgument = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="[FILE]...",
        help="Files to replay. With none, and no table either, the state in Kafka.",
    ),
]
_RoundsOption = Annotated[
    int, typer.Option(metavar="N", min=1, help="How many of the latest rounds to list.")
]


@input_options()
def explain(
    subject: _SubjectArgument,
    files: _FilesArgument = None,
    config: ConfigOption = None,
    as_of: AsOfOption = None,
    rounds: _RoundsOption = 20,
    *,
    given: InputOptions,
) -> None:
    """Show why one subject has the advice that it has.

    Prints each credential's advice, the reason for its date, its rounds and its pool's evidence.
    """
    from rotation_advisor.cli.reading import Inputs
    from rotation_advisor.cli.subjects import find_in_files, find_in_kafka
    from rotation_advisor.report.explanation import write_explanation
    from rotation_advisor.report.terminal import TextWriter

    if not subject.strip():
        raise SettingsError("SUBJECT is empty")
    settings = settings_with(config, given)
    if files or given["incidents"] or given["inventory"]:
        inputs = Inputs(files, given, settings)
        keys, shard, summary = find_in_files(subject, inputs, as_of)
    elif as_of is None:
        keys, shard, summary = find_in_kafka(subject, settings)
    else:
        raise SettingsError("--as-of needs files to replay; the state in Kafka is always today's")
    write_explanation(TextWriter(sys.stdout), keys, shard, summary, rounds)
