"""The `publish` command."""

import sys
from typing import Annotated

import typer

from rotation_advisor.cli.common import ConfigOption, progress_bar
from rotation_advisor.cli.input_options import (
    EncodingOption,
    FilesArgument,
    with_input_options,
)
from rotation_advisor.errors import AdvisorError, SettingsError

_SKIPS_SHOWN = 10


def publish(
    files: FilesArgument,
    config: ConfigOption = None,
    topic: Annotated[
        str | None,
        typer.Option(
            "--topic", metavar="NAME", help="One of kafka.input_topics. The first by default."
        ),
    ] = None,
    encoding: EncodingOption = None,
) -> None:
    """Send the records of files to the service's input topic, creating it if it is missing.

    Records go as they are, and the service reads them by its own settings. Repeats do no harm.
    """
    from rotation_advisor.formats import read_records, total_size
    from rotation_advisor.settings import load_settings
    from rotation_advisor.stream import publishing

    settings = with_input_options(load_settings(config), encoding=encoding)
    topics = settings.kafka.input_topics
    topic = topic or topics[0]
    if topic not in topics:
        raise SettingsError(f"--topic must be one of kafka.input_topics: {', '.join(topics)}")
    shown: list[str] = []

    def on_skip(file: str, line: int, reason: str) -> None:
        if len(shown) < _SKIPS_SHOWN:
            shown.append(f"skipped {file!r} line {line}: {reason}")

    with progress_bar("Publishing", total_size(files)) as advance:
        done = publishing.publish(settings, topic, read_records(files, settings, advance), on_skip)
    for line in shown:
        print(line, file=sys.stderr)
    if not done.sent:
        raise AdvisorError("found no record to send")
    skipped = f"; skipped {done.skipped:,}" if done.skipped else ""
    print(f"Sent {done.sent:,} record{'s' * (done.sent > 1)} to {topic}{skipped}.")
