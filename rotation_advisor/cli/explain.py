"""`rotation-advisor explain`: why one subject has the advice that it has."""

import sys
from collections.abc import Callable
from heapq import nsmallest
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rotation_advisor.cli.common import AsOfOption, ConfigOption
from rotation_advisor.cli.input_options import InputOptions, input_options, settings_with
from rotation_advisor.errors import AdvisorError, SettingsError

if TYPE_CHECKING:
    from rotation_advisor.advisor import Shard
    from rotation_advisor.analysis.summary import Summary
    from rotation_advisor.cli.reading import Inputs
    from rotation_advisor.events.key import Key
    from rotation_advisor.settings import Settings

_SubjectArgument = Annotated[
    str,
    typer.Argument(metavar="SUBJECT", help=r"A user or service, in any case; or SCOPE\subject."),
]
_FilesArgument = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="[FILE]...",
        help="Files to replay. With none, and no --incidents, the state in Kafka.",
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
    from rotation_advisor.report.explanation import write_explanation
    from rotation_advisor.report.terminal import TextWriter

    if not subject.strip():
        raise SettingsError("SUBJECT is empty")
    settings = settings_with(config, given)
    if files or given["incidents"]:
        inputs = Inputs(files, given["incidents"], settings)
        keys, shard, summary = _from_files(subject, inputs, settings, as_of)
    elif as_of is None:
        keys, shard, summary = _from_kafka(subject, settings)
    else:
        raise SettingsError("--as-of needs files to replay; the state in Kafka is always today's")
    write_explanation(TextWriter(sys.stdout), keys, shard, summary, rounds)


def _from_files(
    subject: str, files: "Inputs", settings: "Settings", as_of: str | None
) -> tuple[list["Key"], "Shard", "Summary"]:
    from rotation_advisor.cli.loading import load, print_faults

    with load(files, settings, as_of) as (engine, inputs, _):
        summary = engine.summary()
    print_faults(inputs, summary)
    keys, shard = _find(subject, settings, lambda _: engine.shard)
    if not keys or engine.clock is None:
        from rotation_advisor.text import fold_case

        wanted = fold_case(subject.strip())
        alike = nsmallest(5, {name for name, _, _ in shard.store if wanted in name})
        hint = f"; similar: {', '.join(alike)}" if alike else ""
        raise AdvisorError(f'the files hold no credential of "{subject}"{hint}')
    return keys, shard, summary


def _from_kafka(subject: str, settings: "Settings") -> tuple[list["Key"], "Shard", "Summary"]:
    from rotation_advisor.service.kafka.admin.query import read_subject, read_summary

    try:
        summary = read_summary(settings)
    except AdvisorError as error:
        raise type(error)(
            f"{error}\nTo explain from logs, name them: explain SUBJECT FILE..."
        ) from None
    keys, shard = _find(subject, settings, lambda name: read_subject(settings, name))
    if not keys:
        raise AdvisorError(f'the service holds no credential of "{subject}"')
    return keys, shard, summary


def _find(
    subject: str, settings: "Settings", shard_of: Callable[[str], "Shard"]
) -> tuple[list["Key"], "Shard"]:
    """Return the credentials under the first meaning of the name that has any, and their shard."""
    from rotation_advisor.cli.subjects import meanings

    for name, scope in dict.fromkeys(meanings(subject, settings)):
        shard = shard_of(name)
        held = (key for key in shard.store if key[0] == name and scope in (None, key[2]))
        # A key with no credential holds only retirements, which the others already show.
        keys = sorted(
            h.key for h, last in shard.state.credentials(held) if h.key[1] and (h.size() or last)
        )
        if keys:
            break
    return keys, shard
