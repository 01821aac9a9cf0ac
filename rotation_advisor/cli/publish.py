"""The `publish` command."""

import sys
from typing import Annotated

import typer

from rotation_advisor.cli.common import ConfigOption, FilesArgument, progress_bar
from rotation_advisor.cli.input_options import InputOptions, input_options, settings_with
from rotation_advisor.errors import AdvisorError, SettingsError
from rotation_advisor.text import plural

_SKIPS_SHOWN = 10


@input_options("encoding")
def publish(
    files: FilesArgument,
    config: ConfigOption = None,
    topic: Annotated[
        str | None,
        typer.Option(
            "--topic", metavar="NAME", help="One of kafka.input_topics. The first by default."
        ),
    ] = None,
    *,
    given: InputOptions,
) -> None:
    """Send the records of files to the service's input topic, creating it if it is missing.

    Records go as they are, and the service reads them by its own settings. Repeats do no harm.
    """
    from rotation_advisor.formats import read_records, total_size
    from rotation_advisor.service.kafka.admin.publish import publish_records

    settings = settings_with(config, given)
    topics = settings.kafka.input_topics
    topic = topic or topics[0]
    if topic not in topics:
        raise SettingsError(f"--topic must be one of kafka.input_topics: {', '.join(topics)}")
    skipped = 0

    def on_skip(file: str, line: int, reason: str) -> None:
        nonlocal skipped
        if (skipped := skipped + 1) <= _SKIPS_SHOWN:
            print(f"skipped {file!r} line {line}: {reason}", file=sys.stderr)

    with progress_bar("Publishing", total_size(files)) as advance:
        sent = publish_records(settings, topic, read_records(files, settings, advance), on_skip)
    if not sent:
        raise AdvisorError("found no record to send")
    also = f"; skipped {skipped:,}" if skipped else ""
    print(f"Sent {plural(sent, 'record')} to {topic}{also}.")
