"""`rotation-advisor status`: print the pools of the running service."""

import sys
from datetime import UTC, datetime, timedelta

from rotation_advisor.cli.common import ConfigOption, DetailsOption, JsonOption
from rotation_advisor.cli.outputs import print_json

_STALE = timedelta(minutes=15)


def status(
    config: ConfigOption = None, as_json: JsonOption = False, details: DetailsOption = False
) -> None:
    """Print the service's pools, as replay prints a file's.

    Reads what the workers have stored in Kafka. It writes nothing, and no worker need be running.
    """
    from rotation_advisor.report import words
    from rotation_advisor.report.terminal import TextWriter
    from rotation_advisor.report.text import write_summary
    from rotation_advisor.service.kafka.admin.query import read_summary
    from rotation_advisor.settings import load_settings

    settings = load_settings(config)
    summary = read_summary(settings)
    warnings = []
    if summary.as_of and (age := datetime.now(UTC) - summary.as_of) > _STALE:
        warnings.append(
            f"These figures are {words.length(age / timedelta(days=1))} old. "
            "The service has stopped, or is behind with its input."
        )
    if as_json:
        print_json(summary.model_dump_json(indent=2))
    else:
        write_summary(TextWriter(sys.stdout), summary, warnings, details=details)
    writer = TextWriter(sys.stderr)
    writer.warn(warnings if as_json else ())
    if summary.events.rejected:
        writer.say(f"Rejected records are in the topic {settings.kafka.dead_letter_topic}.")
