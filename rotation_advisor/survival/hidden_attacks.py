"""Allow for attacks that never reach the log because a rotation comes first.

An attack that is noticed only while the intruder is in goes unreported if its round ends before
the detection. The hazard then seems to fall to zero at the period, and longer periods look safe. So
each day at risk is weighted by the chance that an attack on that day would have been logged.
"""

from typing import NamedTuple

import numpy as np

from rotation_advisor.arrays import Floats
from rotation_advisor.life_tables.life_table import LifeTable
from rotation_advisor.survival.counts import Weighted
from rotation_advisor.units import DAY

_STILL_REPORTED = np.array([0, 0.03, 0.1, 0.25, 0.5, 0.75, 1])
"""Possible chances that an attack is reported although a rotation has ended it."""
_PRIOR_OF_STILL_REPORTED = np.array([0.35, 0.04, 0.04, 0.05, 0.06, 0.06, 0.4])
_MIN_VISIBLE_SHARE = 0.05
_MIN_NOTICED_SHARE = 0.5
"""Ages with a smaller share noticed are left out, since the correction there is too sensitive."""


def share_noticed(table: LifeTable) -> Floats:
    """Return, by age bin, the share of detectable attacks that would have been reported.

    The reporting delays show how long detection takes. Reports that arrived after their round had
    ended show how often an attack is still reported after a rotation. This applies only to
    compromises dated at entry. For those dated at detection, `Posterior` makes the same correction
    through its model of the delay.
    """
    at_risk = table.at_risk.sum(axis=0, dtype=float) / DAY
    seen, ended = table.compromises.sum(), table.clean_ends > 0
    counts, totals = table.detection_delays[:, table.detection_delays[0] > 0]
    if not (seen and ended.any() and counts.any()):
        return np.ones(len(at_risk))
    lags = totals / counts / DAY
    shares = counts / counts.sum() * table.counts["dated_at_entry"] / table.compromised

    # By lag and age bin: the days at risk that lay within that lag of a clean round's end.
    edges = table.edges / DAY
    lengths = table.lengths[1] / np.maximum(table.lengths[0], 1) / DAY
    ends = np.clip(lengths, edges[:-1], edges[1:])[ended]
    before_end = np.maximum(ends - edges[:, None], 0)
    cut_off = np.diff(np.maximum(lags[:, None, None] - before_end, 0) @ table.clean_ends[ended])
    cut_off = np.minimum(cut_off, at_risk)

    # The axes are the probability of still being reported, and the lag.
    overtaken = cut_off.sum(axis=1) / at_risk.sum()
    visible = np.maximum(1 - np.outer(1 - _STILL_REPORTED, overtaken), _MIN_VISIBLE_SHARE)
    expected_late = seen * _STILL_REPORTED * (overtaken / visible @ shares) + 1e-9
    logs = table.counts["ended_undetected"] * np.log(expected_late) - expected_late
    chances = _PRIOR_OF_STILL_REPORTED * np.exp(logs - logs.max())
    chances /= chances.sum()
    # Long lags are the likeliest to be hidden, so the log has too few of them.
    true_shares = shares / (chances @ visible)
    true_shares /= true_shares.sum() + 1 - shares.sum()
    hidden = (1 - chances @ _STILL_REPORTED) * true_shares @ cut_off
    return np.asarray(np.maximum(1 - hidden / np.maximum(at_risk, 1e-300), 0))


def allow_for_hidden(evidence: Weighted, noticed: Floats) -> Weighted:
    """Weight each age by the share noticed, and drop the ages where most attacks are hidden."""
    return evidence.scaled(noticed).at_ages(noticed >= _MIN_NOTICED_SHARE)


class FirstUse(NamedTuple):
    """How a delay between theft and first use shows in a log."""

    logged: Floats
    """By age bin, the rate of logged compromises if thefts happen at a rate of 1."""
    dated_at_use: float
    """The chance that the log dates the first use, and not the theft."""


def fit_first_use(edges: Floats, evidence: Weighted, delays: Floats) -> FirstUse:
    """Infer from the compromises' ages whether a log dates thefts or first uses.

    `delays` holds plausible mean times from theft to first use. A scanner dates a leak when it
    happens, but an intrusion is dated only when the stolen value is used, which makes the youngest
    ages look safe. Compromises at unknown ages cannot distinguish the two, and are treated as
    thefts.
    """
    hits = evidence.compromises
    if not (delays.any() and hits.any() and evidence.at_risk.any()):
        return FirstUse(np.ones(len(hits)), 0.0)
    hypotheses = np.vstack([np.ones(len(hits)), share_used(edges, delays)])
    at_use = hits.sum() / evidence.total_compromises / 2
    logs = np.log(hypotheses / (hypotheses @ evidence.at_risk)[:, None]) @ hits
    chances = np.exp(logs - logs.max()) * [1 - at_use, *[at_use / len(delays)] * len(delays)]
    chances /= chances.sum()
    return FirstUse(chances @ hypotheses, float(1 - chances[0]))


def share_used(edges: Floats, delays: Floats) -> Floats:
    """Return, by mean delay and age bin, the rate of first uses if thefts come at a rate of 1."""
    delays = np.reshape(delays, (-1, 1))
    return np.maximum(np.diff(edges + delays * np.exp(-edges / delays)) / np.diff(edges), 1e-9)
