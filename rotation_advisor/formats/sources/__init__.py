"""The sources, which turn records into events, and the order in which they are tried.

Each vendor's module defines a `Source`, and `listings` declares those of inventories. `custom`
builds one from an `[[input.sources]]` table, and `plugins` loads those of other packages.
"""

from rotation_advisor.formats.sources import (
    auth0,
    cyberark,
    ecs,
    github,
    google,
    google_cloud,
    keycloak,
    ocsf,
    okta,
    plain,
    samba,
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
from rotation_advisor.formats.sources.base import Source
from rotation_advisor.formats.sources.custom import custom_source
from rotation_advisor.formats.sources.listings import accounts, active_directory, keys
from rotation_advisor.formats.sources.plugins import load_plugins
from rotation_advisor.rounds.identity import Resolver
from rotation_advisor.settings.inputs import InputSettings

# If two sources recognise a record, the earlier one gets it. The ECS source depends on the
# settings, so `load_sources` adds it.
BUILT_IN: tuple[Source, ...] = (
    plain.SOURCE,
    cloudtrail.SOURCE,
    okta.SOURCE,
    winlogbeat.SOURCE,
    windows.SOURCE,
    samba.SOURCE,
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
    *(each.source for each in (*accounts.LISTINGS, *keys.LISTINGS)),
    keycloak.SOURCE,
    keycloak.SERVER_LOG,
    vault.SOURCE,
    ssf.SOURCE,
    cyberark.SOURCE,
    github.SOURCE,
    scanners.TRUFFLEHOG,
    scanners.GITLEAKS,
    credential_report.SOURCE,
    active_directory.LISTING.source,
)

PROVIDERS = frozenset(source.name for source in BUILT_IN)
"""The sources whose compromises name the affected credential."""
SCANNERS = frozenset({scanners.TRUFFLEHOG.name, scanners.GITLEAKS.name})
"""The sources that give the time of a leak, but not the time of its detection."""
RESTATING = frozenset({entra.NAME})
"""The sources that send a confirmed compromise again when its case is closed."""

RESOLVERS: dict[str, Resolver] = {
    "aws": ACCESS_KEYS,  # For users' own conversions of AWS's records.
    "inventory": ACCESS_KEYS,  # A table of credentials may list AWS keys.
    **{source.name: source.resolver for source in BUILT_IN if source.resolver},
}
"""The resolver of credential names for each value of an event's `source`."""


def load_sources(settings: InputSettings) -> tuple[Source, ...]:
    """Return all sources in order of precedence: custom sources, plugins, then built-in sources.

    Raises:
        SettingsError: A plugin is not installed or cannot be loaded.
    """
    custom = map(custom_source, settings.sources)
    return (*custom, *load_plugins(settings.plugins), *BUILT_IN, ecs.source(settings))
