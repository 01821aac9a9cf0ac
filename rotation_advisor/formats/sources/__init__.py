"""The built-in sources. Each has a `NAME`, a function `read`, and `MARKS`.

A source is shown only the records that have one of its marks among their top-level keys, which
keeps the many irrelevant ones cheap.
"""

from rotation_advisor.formats.sources import (
    active_directory,
    auth0,
    cloudtrail,
    credential_report,
    entra,
    google,
    guardduty,
    keycloak,
    ocsf,
    okta,
    plain,
    ssf,
    vault,
    windows,
)
from rotation_advisor.formats.sources.plumbing import Reader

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

BUILT_IN: tuple[tuple[str, str, Reader], ...] = tuple(
    (mark, source.NAME, source.read) for source in _SOURCES for mark in source.MARKS
)
"""Each mark, with its source's name and reader."""
