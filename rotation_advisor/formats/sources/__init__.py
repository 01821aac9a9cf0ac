"""The built-in sources. Each module reads one vendor's record, and describes itself in `SOURCE`.

A source is shown only the records that have its marks, which keeps the many irrelevant ones cheap.
It sees them as the vendor wrote them, whatever carrier or table they came in.
"""

from rotation_advisor.formats.sources import (
    active_directory,
    auth0,
    cyberark,
    github,
    google,
    google_cloud,
    keycloak,
    ocsf,
    okta,
    plain,
    scanners,
    ssf,
    vault,
    windows,
    winlogbeat,
)
from rotation_advisor.formats.sources.aws import (
    cloudtrail,
    credential_report,
    guardduty,
    health,
    security_hub,
)
from rotation_advisor.formats.sources.aws.access_keys import ACCESS_KEYS
from rotation_advisor.formats.sources.azure import entra, key_vault, microsoft_365
from rotation_advisor.formats.sources.base import BuiltIn
from rotation_advisor.rounds.identity import Resolver

# Where two sources could claim a record, the earlier one does. ECS is not here: it comes after
# the vendor's record that it may carry.
BUILT_IN: tuple[BuiltIn, ...] = (
    plain.SOURCE,
    cloudtrail.SOURCE,
    okta.SOURCE,
    winlogbeat.SOURCE,
    windows.SOURCE,
    microsoft_365.SOURCE,
    entra.DIAGNOSTIC,
    entra.SOURCE,
    key_vault.SOURCE,
    google_cloud.SOURCE,
    google.SOURCE,
    auth0.SOURCE,
    ocsf.SOURCE,
    guardduty.SOURCE,
    security_hub.SOURCE,
    health.SOURCE,
    keycloak.SOURCE,
    keycloak.SERVER_LOG,
    vault.SOURCE,
    ssf.SOURCE,
    cyberark.SOURCE,
    github.SOURCE,
    scanners.TRUFFLEHOG,
    scanners.GITLEAKS,
    credential_report.SOURCE,
    active_directory.SOURCE,
)

PROVIDERS = frozenset(source.name for source in BUILT_IN)
"""The sources that say which credential a compromise is about."""
SCANNERS = frozenset({scanners.TRUFFLEHOG.name, scanners.GITLEAKS.name})
"""The sources that date a leak, but not its detection."""
RESTATING = frozenset({entra.NAME})
"""Those whose record of a confirmed compromise comes again when the case is closed."""

RESOLVERS: dict[str, Resolver] = {
    "aws": ACCESS_KEYS,  # For users' own conversions of AWS's records.
    **{source.name: source.resolver for source in BUILT_IN if source.resolver},
}
"""The resolver that an event asks for, by the event's `source`."""
