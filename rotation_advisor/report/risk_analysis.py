"""The parts of the report that an assessor looks for: adherence, standards and the review."""

from datetime import date, timedelta
from typing import NamedTuple

from rotation_advisor.analysis.summary import PoolSummary, Summary
from rotation_advisor.pools import Pool
from rotation_advisor.report import periods, words
from rotation_advisor.settings.report import ReportSettings
from rotation_advisor.units import DAY

_LIMIT_DAYS = 90
"""The longest period that PCI DSS 8.3.9 and the CIS benchmark allow."""


class Standard(NamedTuple):
    """What one published rule asks for, in our own words."""

    name: str
    applies_to: str
    asks: str


STANDARDS = (
    Standard(
        "PCI DSS 4.0.1, 8.3.9",
        "Users' passwords that are the only factor",
        "A change at least every 90 days, unless access follows a continuous analysis of each "
        "account's security.",
    ),
    Standard(
        "PCI DSS 4.0.1, 8.6.3",
        "Passwords of application and system accounts",
        "A change at a frequency that a targeted risk analysis under 12.3.1 sets, and whenever a "
        "compromise is suspected or confirmed. Their complexity must suit that frequency.",
    ),
    Standard(
        "NIST SP 800-63B-4, 3.1.1.2",
        "Users' passwords",
        "No forced periodic change, and a forced change on evidence of compromise.",
    ),
    Standard(
        "CIS AWS Foundations 7.0.0, 2.12",
        "Access keys of IAM users",
        "A rotation at least every 90 days. Versions 1.5 to 4.0 number it 1.14.",
    ),
)


def beside_standards(pool: Pool, summary: PoolSummary) -> list[str]:
    """Compare a pool's advice with each of `STANDARDS`, whether or not it applies to the pool."""
    period = periods.name(summary, summary.period_days)
    side = "within" if summary.period_days <= _LIMIT_DAYS else "over"
    limit = f"{words.capital(period)} is {side} 90 days."
    tries = pool.settings.explore_share > 0 or pool.explores_on_whole_pool
    if summary.period_days <= _LIMIT_DAYS < pool.allowed[-1] / DAY:
        limit += f" {'Trials and later' if tries else 'Later'} advice may exceed that"
        limit += " unless policy_maximum is 90 days or less."
    elif summary.period_days <= _LIMIT_DAYS and pool.bounds.maximum is None:
        moves = pool.settings.window or pool.settings.freezes
        limit += " A window or freeze may delay a date; see policy_maximum." * bool(moves)
    answered = "suspected and confirmed" if pool.spec.include_suspected else "confirmed"
    unanswered = "" if pool.spec.include_suspected else " Suspected ones are not."
    return [
        limit,
        f"This analysis gives {period}. A change is advised on {answered} compromises.{unanswered}",
        "No periodic change is advised."
        if summary.no_expiry
        else f"A change every {period} is periodic, which this rules out for such passwords.",
        limit,
    ]


def adherence(pool: PoolSummary) -> tuple[str, str]:
    """Count the credentials older than the current period, and the rounds that ended within it."""
    kept = pool.adherence
    if kept is None:
        return "not known", "not known"

    def share(part: int, whole: int) -> str:
        return f"{part:,} of {whole:,} ({words.percent(part / whole)})" if whole else "none seen"

    return (
        share(kept.credentials_older, pool.credentials),
        share(kept.rounds_within, kept.rounds_ended),
    )


def review_date(summary: Summary, settings: ReportSettings) -> tuple[date | None, bool]:
    """Return when the next review is due, and whether that is over a year after the evidence."""
    if summary.as_of is None:
        return settings.review_by, False
    latest = summary.as_of.date() + timedelta(days=365)
    return settings.review_by or latest, (settings.review_by or latest) > latest + timedelta(days=1)
