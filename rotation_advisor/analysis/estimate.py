"""Recommend a period from three numbers: credentials, compromises and years observed."""

from dataclasses import replace
from functools import cache

from rotation_advisor.analysis.fit import PoolFit
from rotation_advisor.analysis.summary import Rates
from rotation_advisor.learning.thompson import Thompson
from rotation_advisor.life_tables.life_table import LifeTable, Unaged
from rotation_advisor.pools import Pool
from rotation_advisor.survival.coverage import Coverage
from rotation_advisor.units import NEVER, YEAR

_PRECISION = 0.02


def fit_counts(pool: Pool, credentials: int, compromises: int, years: float, now: int) -> PoolFit:
    """Fit a pool whose compromises are all at unknown ages, assuming that its log is complete."""
    pool = replace(
        pool,
        learner=Thompson(pool.problem),
        settings=pool.settings.model_copy(update={"learner": "thompson", "detect_changes": False}),
        spec=replace(pool.spec, compromises_since=0, compromises_until=None, rotations_since=None),
    )
    table = LifeTable.empty(pool.spec, now)
    # Change detection is off, so all the evidence can go into one slice.
    table.unknown_age[1, Unaged.TIME_TO_SNAPSHOT] = round(credentials * years * YEAR)
    table.unknown_age[1, Unaged.LISTED_COMPROMISES] = compromises
    # No date is given, so there is no delay to allow for.
    table.counts.update(open=credentials, before_rounds=1, dated_at_entry=1)
    return PoolFit(pool, table, Coverage(0, NEVER, NEVER))


def same_answer_between(
    pool: Pool, credentials: int, compromises: int, years: float, now: int
) -> Rates:
    """Return the range of yearly rates per credential that gives the same period."""

    @cache
    def period_with(count: int) -> float:
        return fit_counts(pool, credentials, count, years, now).decide({}).period

    def same(count: int) -> bool:
        return period_with(count) == period_with(compromises)

    def last_same(inside: int, outside: int) -> float:
        while abs(outside - inside) > max(1, _PRECISION * inside):
            middle = (inside + outside) // 2
            inside, outside = (middle, outside) if same(middle) else (inside, middle)
        return (inside + outside) / 2 / (credentials * years)

    # Stop searching at one compromise per round, where the period hardly matters any more.
    most = credentials * years * YEAR / pool.spec.current_period
    above = compromises + 1
    while same(above) and above < most:
        above *= 2
    return Rates(
        low=None if same(0) else last_same(compromises, 0),
        high=None if same(above) else last_same(max(above // 2, compromises), above),
    )
