"""The `publish` command."""

from typing import Annotated

import typer

from rotation_advisor.cli.common import ConfigOption, FilesArgument, progress_bar, say
from rotation_advisor.cli.input_options import (
    TABLE_OPTIONS,
    InputOptions,
    input_options,
    settings_with,
)
from rotation_advisor.errors import AdvisorError, SettingsError
from rotation_advisor.text import plural

_MAX_SKIPS_SHOWN = 10
_TIME_OPTIONS = ("timezone", "date_order")


@input_options(*TABLE_OPTIONS, "snapshot_time", *_TIME_OPTIONS, "encoding")
def publish(
    files: FilesArgument = None,
    config: ConfigOption = None,
    topic: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="One of kafka.input_topics. The first by default."),
    ] = None,
    *,
    given: InputOptions,
) -> None:
    """Send the records of files to the service's input topic, creating it if it is missing.

    Records go as they are, and the service reads them by its own settings. Some go as events,
    without their other text: the rows of --incidents and --inventory, files with a --snapshot-time,
    and findings or listings that may hold a secret. Repeats do no harm.
    """
    from rotation_advisor.cli.reading import Inputs
    from rotation_advisor.service.kafka.admin.publish import publish_records
    from rotation_advisor.settings.service import is_pattern

    # The service cannot learn these times from the settings, so each is tied to its files.
    times = given["snapshot_time"] or []
    dated = [f"{path}={time}" for time in times if "=" not in time for path in files or ()]
    settings = settings_with(config, {**given, "snapshot_time": dated + times})
    topics = settings.kafka.input_topics
    topic = topic or next((name for name in topics if not is_pattern(name)), "")
    if not topic or is_pattern(topic) or not settings.kafka.is_input(topic):
        has_pattern = any(map(is_pattern, topics))
        hint = "; for a pattern, give a name that it matches" if has_pattern else ""
        raise SettingsError(f"--topic must be one of kafka.input_topics: {', '.join(topics)}{hint}")
    if files and any(given[name] for name in _TIME_OPTIONS):
        raise SettingsError(
            "--timezone and --date-order apply only to --incidents and --inventory here, since the "
            "service reads other files by its own settings; publish those tables by themselves"
        )
    inputs = Inputs(files, given, settings, join=False)
    for warning in inputs.stats.warnings:
        say(warning)
    skipped = 0

    def on_skip(file: str, line: int, reason: str) -> None:
        nonlocal skipped
        if (skipped := skipped + 1) <= _MAX_SKIPS_SHOWN:
            say(f"skipped {file!r} line {line}: {reason}")

    with progress_bar("Publishing", inputs.size) as advance:
        sent = publish_records(settings, topic, inputs.records(advance), on_skip, say)
    if not sent:
        raise AdvisorError("found no record to send")
    also = f"; skipped {skipped:,}" if skipped else ""
    print(f"Sent {plural(sent, 'record')} to {topic}{also}.")
