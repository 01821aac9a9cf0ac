"""The built-in sources. Each has a `NAME`, a function `read`, and `MARKS`.

A source is shown only the records that have one of its marks among their top-level keys, which
keeps the many irrelevant ones cheap. One that may name a credential in several ways also has a
`RESOLVER`.
"""

from rotation_advisor.formats.sources import (
    active_directory,
    auth0,
    entra,
    google,
    keycloak,
    ocsf,
    okta,
    plain,
    ssf,
    vault,
    windows,
)
from rotation_advisor.formats.sources.aws import cloudtrail, credential_report, guardduty
from rotation_advisor.formats.sources.aws.access_keys import ACCESS_KEYS
from rotation_advisor.formats.sources.base import Source
from rotation_advisor.rounds.identity import Resolver

# Where two sources could claim a record, the earlier one does. ECS is not here: it comes after
# the vendor's record that it may carry.
_SOURCES = (
    plain,
    cloudtrail,
    okta,
    windows,
    entra,
    google,
    auth0,
    ocsf,
    guardduty,
    keycloak,
    vault,
    ssf,
    credential_report,
    active_directory,
)

BUILT_IN: tuple[tuple[str, str, Source], ...] = tuple(
    (mark, source.NAME, source.read) for source in _SOURCES for mark in source.MARKS
)
"""Each mark, with its source's name and `read`."""

RESOLVERS: dict[str, Resolver] = {
    "aws": ACCESS_KEYS,  # For users' own conversions of AWS's records.
    **{source.NAME: source.RESOLVER for source in _SOURCES if hasattr(source, "RESOLVER")},
}
"""The resolver that an event asks for, by the event's `source`."""
