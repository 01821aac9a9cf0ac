"""`rotation-advisor state`: export, import and erase the service's state, and resend advice."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from rotation_advisor.cli.common import ConfigOption, say
from rotation_advisor.cli.outputs import check_outputs, whole_file
from rotation_advisor.clock import Clock
from rotation_advisor.errors import AdvisorError, SettingsError
from rotation_advisor.text import plural

state = typer.Typer(help="Back up, move, mend or erase the service's state.", no_args_is_help=True)

_File = Annotated[Path, typer.Argument(metavar="FILE", help="The exported state.")]
_QUEUED = (
    "No worker has taken the request up yet. It waits in {}, for as long as that keeps records."
)


@state.command("export")
def export(file: _File, config: ConfigOption = None) -> None:
    """Write the state to a file, which `state import` and `replay` read.

    It is safe beside running workers. The file names people, so only its owner can read it.
    """
    from rotation_advisor.service.kafka.admin.export import export_state
    from rotation_advisor.settings import load_settings

    settings = load_settings(config)
    if str(file) == "-":
        raise SettingsError("name a file; an export is written whole or not at all")
    check_outputs({"FILE": file}, [config, *settings.input.files])
    with whole_file(file, private=True) as draft:
        credentials, running = export_state(settings, draft)
    say(f"Wrote {file}: {plural(credentials, 'credential')}.")
    if running:
        say("Workers are running. For a move that repeats no advice, stop them and export again.")


@state.command("import")
def import_(
    file: _File,
    config: ConfigOption = None,
    drop_source: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Leave out the events of this source. Repeatable."),
    ] = None,
    from_start: Annotated[
        bool,
        typer.Option("--from-start", help="Have the workers read all of the input again."),
    ] = False,
) -> None:
    """Load an exported state into a group that has no state, under today's aliases and rules.

    It is loaded whole or not at all, at any number of partitions.
    """
    from rotation_advisor.service.kafka.admin.load import import_state
    from rotation_advisor.settings import load_settings
    from rotation_advisor.snapshot.file import read_snapshot

    settings = load_settings(config)
    done = import_state(settings, read_snapshot(file), drop_source or [], from_start)
    say(
        f"Loaded {plural(done.changes.credentials, 'credential')} into the group "
        f"{settings.kafka.group_id}, in {plural(done.partitions, 'partition')}."
    )
    for line in done.changes.describe():
        say(line)
    if done.resumed:
        say(f"Workers will read on in {', '.join(done.resumed)} from where the export ends.")
    if done.from_start:
        say(f"Workers will read {', '.join(done.from_start)} from the start; repeats do no harm.")


@state.command("erase")
def erase(
    subject: Annotated[
        str, typer.Argument(metavar="SUBJECT", help=r"In any case; SCOPE\subject for one scope.")
    ],
    config: ConfigOption = None,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
) -> None:
    """Forget one person now, while the service runs. Only nameless sums stay."""
    from rotation_advisor.cli.subjects import meanings
    from rotation_advisor.events.key import qualified
    from rotation_advisor.service.kafka.admin.query import read_subject
    from rotation_advisor.service.kafka.admin.request import send_requests
    from rotation_advisor.service.kafka.state.routed import Request
    from rotation_advisor.settings import load_settings

    if not subject.strip():
        raise SettingsError("SUBJECT is empty")
    settings, requests = load_settings(config), []
    for name, scope in meanings(subject, settings):
        held = read_subject(settings, name).store
        if keys := sorted(key for key in held if scope in (None, key[2])):
            requests.append(Request("erase", Clock().now(), name, scope))
            for key in keys:
                say(f"{qualified(key)}: {key[1] or 'a retirement'}")
    if not requests:
        raise AdvisorError(f'the service holds no credential of "{subject}"')
    if not yes and not sys.stdin.isatty():
        raise SettingsError("nothing was erased; this cannot be undone, so confirm it with --yes")
    if not yes and not typer.confirm("Erase these for good?", err=True):
        raise AdvisorError("nothing was erased")
    if not send_requests(settings, requests):
        raise AdvisorError(_QUEUED.format(settings.kafka.routed_topic))
    say("Erased. Old records leave the topics as docs/security.md says. Delete exports yourself.")


@state.command("resend")
def resend(config: ConfigOption = None) -> None:
    """Have the workers send every credential's standing advice again, each under its old id."""
    from rotation_advisor.service.kafka.admin.request import send_requests
    from rotation_advisor.service.kafka.state.routed import Request
    from rotation_advisor.settings import load_settings

    settings = load_settings(config)
    if send_requests(settings, [Request("resend", Clock().now())]):
        say(f"The workers are sending all advice to {settings.kafka.output_topic} again.")
    else:
        say(_QUEUED.format(settings.kafka.routed_topic))
