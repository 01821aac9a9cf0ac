"""The action list: the credentials, across all pools, that need someone's attention."""

from dataclasses import dataclass
from datetime import timedelta

from rotation_advisor.analysis.summary import Summary
from rotation_advisor.events.key import qualified
from rotation_advisor.report import words
from rotation_advisor.text import plural

_MAX_OVERDUE = 5
_HEADINGS = {
    "compromised": "Rotate now: {} compromised and not yet rotated.",
    "not_known_reset": "Check by hand: {} compromised before the log of rotations began, and not "
    "known to have been reset. They get no rotate_now; a directory export would settle each.",
    "overdue": "Overdue: {} past the advised period.",
}


@dataclass(frozen=True)
class ActionGroup:
    """The credentials that need one kind of action."""

    heading: str
    columns: tuple[str, ...]
    rows: list[tuple[str, ...]]
    unnamed: int
    """The number of further credentials that are not listed in `rows`."""


def action_groups(summary: Summary) -> list[ActionGroup]:
    """Return the non-empty groups: compromised, not known to be reset, and overdue."""
    pools = summary.pools.values()
    counts = {
        "compromised": sum(pool.compromised_credentials for pool in pools),
        "not_known_reset": sum(pool.not_known_reset for pool in pools),
        "overdue": sum(pool.overdue_credentials for pool in pools),
    }
    groups = []
    for reason, count in counts.items():
        column, limit = ("Due", _MAX_OVERDUE) if reason == "overdue" else ("Compromised", None)
        if count:
            heading = _HEADINGS[reason].format(plural(count, "credential"))
            columns = ("Subject", "Credential", "Pool", column, "Waiting")
            rows = _rows(summary, reason)[:limit]
            groups.append(ActionGroup(heading, columns, rows, count - len(rows)))
    return groups


def _rows(summary: Summary, reason: str) -> list[tuple[str, ...]]:
    items = [
        (item.since, qualified((item.subject, "", item.scope or "")), item.credential, name)
        for name, pool in summary.pools.items()
        for item in pool.actions
        if item.reason == reason
    ]
    return [
        (
            *names,
            words.date(since, summary.pools[names[-1]].period_days),
            words.length(max(((summary.as_of or since) - since) / timedelta(days=1), 0)),
        )
        for since, *names in sorted(items)
    ]
