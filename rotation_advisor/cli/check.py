"""The `check` command."""

from rotation_advisor.cli.common import ConfigOption
from rotation_advisor.errors import AdvisorError


def check(config: ConfigOption = None) -> None:
    """Verify settings, connection, topics and permissions, and say how to mend each.

    It creates no topic, sends no record and does not disturb running workers.
    """
    from rotation_advisor.settings import load_settings
    from rotation_advisor.stream.checking import inspect

    problems = 0
    for level, about, text in inspect(load_settings(config)):
        problems += level == "problem"
        # Brokers and other members of the group supply some of the text.
        shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in f"{about}: {text}")
        print(f"{level:<8} {shown}", flush=True)
    if problems:
        raise AdvisorError(f"{problems} problem{'s' * (problems > 1)} found")
