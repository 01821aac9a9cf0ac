"""Notice a pool whose long ages are known only from credentials that never rotate."""

import numpy as np

from rotation_advisor.life_tables.life_table import LifeTable
from rotation_advisor.survival.counts import SUPPORTING_ROUNDS

_NEARLY_ALL = 0.8
_MANY_ROTATE = 0.4
"""A cumulative hazard of rotation: about a third of rounds."""


def oldest_typical_age(table: LifeTable) -> int | None:
    """Return the age past which a mixed pool's evidence is of another kind; `None` if unmixed.

    A pool is mixed if many rounds end at about one age, while those past twice that age are nearly
    all the first rounds of their credentials, and seldom end.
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
        and rotating >= _MANY_ROTATE
        and table.first_at_risk[old].sum(dtype=float) >= _NEARLY_ALL * at_risk[old].sum()
        and 4.0 * usual * ends[old].sum() < at_risk[old].sum()
    )
    later_rounds = (at_risk - table.first_at_risk) / widths >= SUPPORTING_ROUNDS
    return int(table.edges[1:][later_rounds].max(initial=usual)) if mixed else None
