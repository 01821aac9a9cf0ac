"""Detect a pool whose evidence at old ages comes only from credentials that never rotate."""

import numpy as np

from rotation_advisor.life_tables.life_table import LifeTable
from rotation_advisor.survival.counts import SUPPORTING_ROUNDS

_MIN_FIRST_ROUND_SHARE = 0.8
_MIN_ROTATION_HAZARD = 0.4
"""The cumulative hazard of rotation at which about a third of rounds are rotated."""


def oldest_typical_age(table: LifeTable) -> int | None:
    """Return the oldest age that rotating credentials reach in a mixed pool, or else `None`.

    A pool is mixed if many rounds end at about one age, while the rounds older than twice that age
    are nearly all their credentials' first rounds, and seldom end.
    """
    ends, widths = table.clean_ends, np.diff(table.edges)
    if ends.sum() < SUPPORTING_ROUNDS:
        return None
    at_risk = table.at_risk.sum(axis=0, dtype=float)
    usual = int(table.edges[1:][np.searchsorted(np.cumsum(ends), ends.sum() / 2)])
    old = table.edges[:-1] >= 2 * usual
    rotating = (ends * widths / np.maximum(at_risk, ends * widths + 1.0))[~old].sum()
    mixed = (
        (at_risk / widths)[old].max(initial=0) >= SUPPORTING_ROUNDS / 2
        and rotating >= _MIN_ROTATION_HAZARD
        and table.first_at_risk[old].sum(dtype=float) >= _MIN_FIRST_ROUND_SHARE * at_risk[old].sum()
        and 4.0 * usual * ends[old].sum() < at_risk[old].sum()
    )
    later_rounds = (at_risk - table.first_at_risk) / widths >= SUPPORTING_ROUNDS
    return int(table.edges[1:][later_rounds].max(initial=usual)) if mixed else None
