"""The root of every error that the product raises on purpose."""


class AdvisorError(Exception):
    """A failure whose message is meant for the user. The command line exits with 1."""


class SettingsError(AdvisorError):
    """Settings or arguments that cannot be used. The command line exits with 2."""


class RejectedError(AdvisorError):
    """One record that cannot be used. The message says why; other records are unaffected."""


class StateError(AdvisorError):
    """Stored state that this release cannot open."""
