"""`[input]`: how records are read."""

from rotation_advisor.settings.base import Section


class InputSettings(Section):
    """How to read what files and topics leave unsaid."""

    timezone: str = "UTC"
