"""Describe the time that a pool's logs cover, and what is assumed where they fall short."""

from datetime import datetime

from rotation_advisor.analysis.summary import PoolSummary
from rotation_advisor.report import words
from rotation_advisor.text import plural


def coverage(pool: PoolSummary) -> str:
    """Say when each log is taken to be complete, and whether that was declared or inferred."""
    span = pool.coverage
    if span is None or not (pool.rounds or pool.credentials):
        return ""

    def dated(word: str, name: str, time: datetime | None) -> str:
        how = "declared" if span and name in span.declared else "inferred"
        return f" {word} {words.date(time, pool.period_days)} ({how})" if time else ""

    compromises = dated("from", "compromises_since", span.compromises_since)
    compromises += dated("until", "compromises_until", span.compromises_until)
    rotations = dated("from", "rotations_since", span.rotations_since)
    return (
        f"Compromises are {f'taken to be logged{compromises}' if compromises else 'not logged'}, "
        f"and {f'rotations{rotations}' if rotations else 'there is no log of rotations'}."
    )


def steady_assumed(pool: PoolSummary) -> str:
    """Say that risk is assumed to be steady, if too few compromises have a known age."""
    if pool.basis != "rate" or pool.risk_by_age == "steady":
        return ""
    known = pool.evidence.compromises - pool.evidence.compromises_at_unknown_ages
    few = f"Only {plural(known, 'compromise')} came" if known else "No compromise came"
    return (
        f"{few} at a known age, so the answer is from the rate, and assumes mostly steady risk. "
        "The intervals allow for other shapes."
    )


def same_answer(pool: PoolSummary) -> str:
    """Say at which rates of compromise the answer would change."""
    rates = pool.same_answer_between
    if rates is None:
        return ""
    limits = [
        f"{side} {words.amount(rate * pool.credentials, 2)} compromises a year "
        f"({words.percent(rate)} of credentials)"
        for side, rate in (("below", rates.low), ("above", rates.high))
        if rate is not None
    ]
    if not limits:
        return "The answer is the same at any rate."
    return f"The answer would change {' or '.join(limits)}."
