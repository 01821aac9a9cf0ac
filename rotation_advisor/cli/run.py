"""The `run` command."""

from pathlib import Path
from typing import Annotated

import typer

from rotation_advisor.cli.common import ConfigOption
from rotation_advisor.errors import SettingsError


def run(
    config: ConfigOption = None,
    follow: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Follow a log file instead of Kafka, and write advice to standard output.",
        ),
    ] = None,
    accept_changes: Annotated[
        bool,
        typer.Option(
            "--accept-changes",
            help="Carry on past what stopped the last run: records that expired unread, or a "
            "topic that was re-created or resized. Use it once, on one worker alone.",
        ),
    ] = False,
    log_level: Annotated[
        str, typer.Option(metavar="LEVEL", help="debug, info, warning or error.")
    ] = "info",
) -> None:
    """Run the service: events in, advice and metrics out, until SIGTERM or Ctrl-C."""
    from rotation_advisor.service.logs import LEVELS, configure_logging
    from rotation_advisor.settings import load_settings

    if log_level.lower() not in LEVELS:
        raise SettingsError(f"--log-level must be one of {', '.join(LEVELS)}")
    if follow is not None and accept_changes:
        raise SettingsError("--accept-changes is about Kafka's topics, which --follow does not use")
    configure_logging(log_level.lower())
    settings = load_settings(config)
    if follow is None:
        from rotation_advisor.service.kafka.app import run_service

        run_service(settings, accept_changes)
    else:
        from rotation_advisor.service.follow import follow as follow_file

        follow_file(settings, follow)
