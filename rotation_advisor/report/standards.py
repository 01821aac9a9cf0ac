"""Compare a pool's advice with the published standards that apply to it."""

from datetime import date, datetime, timedelta
from typing import NamedTuple

from rotation_advisor.analysis.summary import PoolSummary
from rotation_advisor.pools import Pool
from rotation_advisor.report import periods, words
from rotation_advisor.settings.report import PoolNotes, StandardId
from rotation_advisor.text import plural
from rotation_advisor.units import DAY

_LIMIT_DAYS = 90
"""The longest period that PCI DSS 8.3.9 and the CIS benchmark allow."""


class Standard(NamedTuple):
    """What one published rule asks for, in our own words."""

    name: str
    asks: str


STANDARDS: dict[StandardId, Standard] = {
    "pci-8.3.9": Standard(
        "PCI DSS 4.0.1, 8.3.9",
        "A password that is an account's only factor must change at least every 90 days, unless "
        "access follows a continuous analysis of each account's security.",
    ),
    "pci-8.6.3": Standard(
        "PCI DSS 4.0.1, 8.6.3",
        "The passwords of application and system accounts must change as often as a targeted risk "
        "analysis says, and whenever a compromise is suspected or confirmed. Their complexity must "
        "suit that frequency.",
    ),
    "nist-800-63b": Standard(
        "NIST SP 800-63B-4, 3.1.1.2",
        "Users must not be made to change their passwords periodically, but must change them on "
        "evidence of compromise.",
    ),
    "cis-aws": Standard(
        "CIS AWS Foundations 7.0.0, 2.12",
        "The access keys of IAM users must be rotated at least every 90 days. Versions 1.5 to 4.0 "
        "number this 1.14.",
    ),
}


def a_year_after(time: datetime) -> date:
    """Return the latest date for the next review, which PCI DSS asks for every 12 months."""
    return time.date() + timedelta(days=365)


def applicable(pool: PoolSummary, notes: PoolNotes) -> list[StandardId]:
    """Return the standards that the settings name, or else those for the pool's credentials."""
    if notes.standards is not None:
        return [each for each in STANDARDS if each in notes.standards]
    passwords = pool.credentials - pool.keys
    counts = passwords, pool.keys - pool.aws_keys, passwords, pool.aws_keys
    return [each for each, count in zip(STANDARDS, counts, strict=True) if count]


def conflicts(pool: PoolSummary, notes: PoolNotes) -> str:
    """Say which of the pool's credentials a standard forbids to follow the advice."""
    if pool.period_days <= _LIMIT_DAYS:
        return ""
    standards, found = applicable(pool, notes), []
    if "pci-8.3.9" in standards and not _all_have_mfa(pool):
        found.append(
            "PCI DSS 8.3.9 allows at most 90 days for a password that is the only factor. "
            + _only_factor(pool)
        )
    if "cis-aws" in standards:
        found.append("The CIS AWS benchmark allows at most 90 days for an access key.")
    if not found:
        return ""
    condition = "If you are bound by that, put" if notes.standards is None else "Put"
    return f'{" ".join(found)} {condition} those in a pool with policy_maximum = "90d".'


def beside(standard: StandardId, pool: Pool, summary: PoolSummary) -> str:
    """Compare a pool's advice with one standard."""
    period = periods.name(summary, summary.period_days)
    if standard == "pci-8.6.3":
        answered = "suspected and confirmed" if pool.spec.include_suspected else "only confirmed"
        return f"This analysis gives {period}. A change is advised on {answered} compromises."
    if standard == "nist-800-63b":
        periodic = f"A change every {period} is periodic, which this rules out."
        return "No periodic change is advised." if summary.no_expiry else periodic
    if standard == "pci-8.3.9" and _all_have_mfa(summary):
        return "Every account has MFA, so this covers none of them."
    within = summary.period_days <= _LIMIT_DAYS
    text = f"{words.capital(period)} is {'within' if within else 'over'} 90 days."
    if within and pool.allowed[-1] / DAY > _LIMIT_DAYS:
        tries = pool.settings.explore_share > 0 or pool.explores_on_whole_pool
        text += f" {'Trials and later' if tries else 'Later'} advice may exceed that"
        text += " unless policy_maximum is 90 days or less."
    elif within and pool.bounds.maximum is None and (pool.settings.window or pool.settings.freezes):
        text += " A window or freeze may delay a date; see policy_maximum."
    return f"{text} {_only_factor(summary)}" if standard == "pci-8.3.9" else text


def _all_have_mfa(pool: PoolSummary) -> bool:
    return bool(pool.census and 0 < pool.census.passwords_with_mfa == pool.credentials - pool.keys)


def _only_factor(pool: PoolSummary) -> str:
    """Say for how many accounts the password is the only factor."""
    census, passwords = pool.census, pool.credentials - pool.keys
    known = census.passwords_with_mfa + census.passwords_without_mfa if census else 0
    if not (census and known):
        return "It is not known which of these accounts have MFA."
    unknown = f", and for {passwords - known:,} more it is not known" * (passwords > known)
    return (
        f"That covers the {plural(census.passwords_without_mfa, 'account')} without MFA, of "
        f"{passwords:,}{unknown}."
    )
