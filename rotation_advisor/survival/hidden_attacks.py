"""Allow for attacks that never reach the log because a rotation comes first.

An attack that is noticed only while the intruder is in goes unreported if its round ends before
the detection. The hazard then seems to fall to zero at the period, and longer periods look safe. So
each day at risk is weighted by the chance that an attack on that day would have been logged.
"""

import numpy as np

from rotation_advisor.arrays import Floats
from rotation_advisor.survival.counts import Weighted
from rotation_advisor.survival.life_table import REPORT_LAG_EDGES, LifeTable
from rotation_advisor.units import DAY

_LAGS_PER_BIN = 4
_STILL_REPORTED = np.array([0.02, 0.25, 0.5, 0.75, 1])
"""Possible chances that an attack is reported although a rotation has ended it."""
_PRIOR_OF_STILL_REPORTED = np.array([0.4, 0.07, 0.06, 0.07, 0.4])
_LEAST_VISIBLE = 0.05


def share_noticed(table: LifeTable) -> Floats:
    """Return, by age bin, the share of detectable attacks that would have been reported.

    The delays of the reports show how long detection takes, and reports that came after their
    round's end show how many still arrive then. This concerns compromises that are dated at entry:
    for those dated at detection, the posterior's delays make the same allowance.
    """
    at_risk = table.at_risk.sum(axis=0, dtype=float) / DAY
    seen, ended = table.compromises.sum(), table.clean_ends > 0
    if not (seen and ended.any() and table.report_lags[1:].any()):
        return np.ones(len(at_risk))
    bounds = np.array([*REPORT_LAG_EDGES, 2 * REPORT_LAG_EDGES[-1]]) / DAY
    places = np.arange(_LAGS_PER_BIN, _LAGS_PER_BIN * len(REPORT_LAG_EDGES)) + 0.5
    lags = np.interp(places / _LAGS_PER_BIN, np.arange(len(bounds)), bounds)
    shares = np.repeat(table.report_lags[1:] / _LAGS_PER_BIN, _LAGS_PER_BIN) / table.compromised

    # By lag and age bin: the days at risk that lay within that lag of a clean round's end.
    edges = table.edges / DAY
    lengths = table.lengths[1] / np.maximum(table.lengths[0], 1) / DAY
    ends = np.clip(lengths, edges[:-1], edges[1:])[ended]
    before_end = np.maximum(ends - edges[:, None], 0)
    cut_off = np.diff(np.maximum(lags[:, None, None] - before_end, 0) @ table.clean_ends[ended])
    cut_off = np.minimum(cut_off, at_risk)

    # By the chance of still being reported, and by lag.
    overtaken = cut_off.sum(axis=1) / at_risk.sum()
    visible = np.maximum(1 - np.outer(1 - _STILL_REPORTED, overtaken), _LEAST_VISIBLE)
    expected_late = seen * _STILL_REPORTED * (overtaken / visible @ shares) + 1e-9
    logs = table.counts["ended_undetected"] * np.log(expected_late) - expected_late
    chances = _PRIOR_OF_STILL_REPORTED * np.exp(logs - logs.max())
    chances /= chances.sum()
    # Long lags are the likeliest to be hidden, so the log has too few of them.
    true_shares = shares / (chances @ visible)
    true_shares /= true_shares.sum() + 1 - shares.sum()
    hidden = (1 - chances @ _STILL_REPORTED) * true_shares @ cut_off
    return np.asarray(np.maximum(1 - hidden / np.maximum(at_risk, 1e-300), _LEAST_VISIBLE))


def share_used(edges: Floats, evidence: Weighted, time_to_use: float) -> Floats:
    """Return, by age bin, the rate at which the log would show thefts that come at a rate of 1.

    A scanner dates a leak when it happens, but an intrusion is dated only once the stolen value is
    used, which leaves the youngest ages looking safe. The two readings are weighted by how well
    each explains the ages of the compromises.
    """
    if not time_to_use:
        return np.ones(len(edges) - 1)
    used = np.diff(edges + time_to_use * np.exp(-edges / time_to_use)) / np.diff(edges)
    used, hits = np.maximum(used, 1e-9), evidence.compromises
    if not (hits.any() and evidence.at_risk.any()):
        return np.ones(len(used))
    log_odds = hits @ np.log(used * evidence.at_risk.sum() / (used @ evidence.at_risk))
    dated_at_use = (1 + np.tanh(log_odds / 2)) / 2
    return np.asarray(1 - dated_at_use * (1 - used))
