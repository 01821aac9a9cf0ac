"""Compare a pool with an earlier analysis of it: was the advice followed, and what happened?"""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from rotation_advisor.analysis.curves import estimate
from rotation_advisor.analysis.fit import SEED
from rotation_advisor.analysis.population import Population
from rotation_advisor.analysis.recorded_settings import as_recorded_with_names
from rotation_advisor.analysis.summary import (
    ChangedSetting,
    Estimate,
    PoolReview,
    PoolSummary,
    Summary,
)
from rotation_advisor.errors import SettingsError
from rotation_advisor.settings import Settings
from rotation_advisor.units import DAY, NO_EXPIRY, WEEK, YEAR, format_duration, instant, to_datetime

_DRAWS = 20_000
_POWER = 0.8
"""It is too early to tell until a doubled rate would be noticed with this probability."""
_LONGEST_WAIT = 3 * YEAR
_KEPT_SHARE = 0.9
"""Earlier events seem to be missing if less than this share of the earlier evidence is left."""


def with_review(
    now: Summary, earlier: Summary, populations: Mapping[str, Population], settings: Settings
) -> Summary:
    """Add a review of each pool that had credentials in the earlier summary.

    Raises:
        SettingsError: The earlier summary is in fact the later.
    """
    if earlier.as_of and now.as_of and earlier.as_of > now.as_of:
        raise SettingsError(
            f"--since: that analysis is of {earlier.as_of:%Y-%m-%d %H:%M}, which is later than "
            f"these events, of {now.as_of:%Y-%m-%d %H:%M}"
        )
    restored = as_recorded_with_names(earlier.settings, settings)
    earlier = earlier.model_copy(update={"settings": restored})
    reviews = {
        name: _review(name, earlier, now, own)
        for name, own in populations.items()
        if name in earlier.pools and earlier.pools[name].credentials
    }
    return now.model_copy(update={"review": reviews})


def _review(name: str, earlier: Summary, now: Summary, own: Population) -> PoolReview:
    was, pool = earlier.pools[name], now.pools[name]
    assert now.as_of is not None
    since, clock = instant(earlier.as_of or was.evidence.horizon), instant(now.as_of)
    window = own.evidence_since(instant(was.evidence.horizon) + 1)
    seen, years = int(window.hits.sum()), float((window.leave - window.entry).sum() / YEAR)
    expected = _expected(was, years)
    wait = _time_to_tell(was, years, pool.credentials)
    outcome: Literal["more", "fewer", "as_expected", "too_early"] = "too_early"
    if expected and not expected.low <= seen <= expected.high:
        outcome = "more" if seen > expected.high else "fewer"
    elif wait == 0:
        outcome = "as_expected"
    changes = _changed_settings(name, earlier, now)
    regrouped = earlier.pools.keys() != now.pools.keys() or any(
        change.setting == "pool_rules" for change in changes
    )
    old_period = was.current.period_days * DAY
    advised = np.inf if was.no_expiry else was.period_days * DAY
    return PoolReview(
        since=to_datetime(since),
        changed_settings=changes,
        all_settings_compared=bool(earlier.settings),
        verdict_before=was.verdict,
        period_days_before=was.period_days,
        current_period_days_before=was.current.period_days,
        adherence_before=was.adherence,
        credentials_older_than_advised=np.count_nonzero(clock - own.live.set_at > advised),
        rotations_seen=own.rounds_begun_since(since),
        rotations_at_old_period=(old_period != NO_EXPIRY or not was.has_never)
        * round(pool.credentials * max(clock - since, 0) / old_period),
        incidents_seen=seen,
        incidents_expected=expected,
        outcome=outcome,
        enough_evidence_by=to_datetime(clock + wait) if wait and outcome == "too_early" else None,
        earlier_events_missing=not regrouped and _lost_events(was, pool, seen, years),
    )


def _draw_incidents(was: PoolSummary, years: float) -> np.ndarray | None:
    """Draw the incidents in some credential-years at the earlier rate, if that rate is known."""
    count, watched = was.evidence.compromises, was.evidence.credential_years
    if change := was.rate_change:
        count = change.compromises_since
        watched = was.credentials * (instant(was.evidence.horizon) - instant(change.since)) / YEAR
    if watched <= 0:
        return None
    # Incidents that come in bursts are treated as fewer, larger ones.
    rng, burst = np.random.default_rng(SEED), max(was.dispersion, 1)
    return burst * rng.poisson(rng.gamma(count / burst + 0.5, years / watched, _DRAWS))


def _expected(was: PoolSummary, years: float) -> Estimate | None:
    drawn = _draw_incidents(was, years)
    if drawn is None:
        return None
    ends = estimate(drawn)
    return Estimate(estimate=drawn.mean(), low=np.floor(ends.low), high=np.ceil(ends.high))


def _time_to_tell(was: PoolSummary, years: float, credentials: int) -> int | None:
    """Return how long it will take until a doubled rate would show, or `None` if far too long."""
    for wait in range(0, _LONGEST_WAIT, YEAR // 12):
        watched = years + credentials * wait / YEAR
        expected, doubled = _expected(was, watched), _draw_incidents(was, 2 * watched)
        if expected is None or doubled is None:
            break
        if (doubled > expected.high).mean() >= _POWER:
            return wait
    return None


def _lost_events(was: PoolSummary, pool: PoolSummary, seen: int, years: float) -> bool:
    before, now = (each.coverage and each.coverage.rotations_since for each in (was, pool))
    return (
        pool.evidence.compromises - seen < _KEPT_SHARE * was.evidence.compromises - 1
        or pool.evidence.credential_years - years < _KEPT_SHARE * was.evidence.credential_years
        or bool(before and (not now or instant(now) - instant(before) > WEEK))
    )


def _changed_settings(name: str, earlier: Summary, now: Summary) -> list[ChangedSetting]:
    if earlier.settings:
        before, after = (
            {key: text for key, text in each.settings.items() if not key.startswith("pools.")}
            | _own_settings(each, name)
            for each in (earlier, now)
        )
    else:
        before, after = (_visible_settings(each.pools[name]) for each in (earlier, now))
    return [
        ChangedSetting(setting=key, before=before.get(key), after=after.get(key))
        for key in sorted(before.keys() | after.keys())
        if before.get(key) != after.get(key)
    ]


def _own_settings(summary: Summary, name: str) -> dict[str, str]:
    split = ((key.rpartition("."), text) for key, text in summary.settings.items())
    return {key: text for (table, _, key), text in split if table == f"pools.{name}"}


def _visible_settings(pool: PoolSummary) -> dict[str, str]:
    """Return the few settings that a summary shows even if it has no record of them."""
    days = {
        "current_period": [pool.current.period_days],
        "periods": [point.period_days for point in pool.curve],
        "policy_maximum": [*filter(None, [pool.policy_maximum_days])],
        "detection_lag": [pool.detection_lag_days],
    }
    texts = {k: ", ".join(format_duration(round(d * DAY)) for d in own) for k, own in days.items()}
    return {key: text for key, text in texts.items() if text} | {"learner": pool.learner}
