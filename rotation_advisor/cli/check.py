"""The `check` command."""

from rotation_advisor.cli.common import ConfigOption
from rotation_advisor.errors import AdvisorError
from rotation_advisor.text import plural, printable


def check(config: ConfigOption = None) -> None:
    """Verify settings, connection, topics and permissions, and say how to mend each.

    It creates no topic, sends no record and does not disturb running workers.
    """
    from rotation_advisor.service.kafka.admin.check import inspect
    from rotation_advisor.settings import load_settings

    problems = 0
    for level, about, text in inspect(load_settings(config)):
        problems += level == "problem"
        # Some of the text comes from brokers and other group members, so it must be escaped.
        print(printable(f"{level:<8} {about}: {text}"), flush=True)
    if problems:
        raise AdvisorError(f"{plural(problems, 'problem')} found")
