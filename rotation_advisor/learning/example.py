"""The small problem on which each learner's docstring shows it at work.

Every period was played for 20,000 rounds. No attack comes in a round's first two days, and every
round that lasts longer is compromised at two and a half. So a period of two days is the cheapest.
"""

import numpy as np

from rotation_advisor.learning import AgeCounts, Costs, Evidence, Problem, Weighted

_EDGES = np.arange(5.0)
# By period (1, 2 and 4 days), then by one-day bin: days at risk, and compromises.
_AT_RISK = 20_000 * np.array([[1, 0, 0, 0], [1, 1, 0, 0], [1, 1, 0.5, 0]])
_HITS = 20_000.0 * (_AT_RISK == 10_000)
_EACH = np.stack([_AT_RISK, _HITS, 2.5 * _HITS], axis=1)
_ALL = AgeCounts(_EDGES, *_EACH.sum(axis=0))

PROBLEM = Problem(periods=(1.0, 2.0, 4.0), current_period=4.0, costs=Costs(0.3, breach=1))
EVIDENCE = Evidence(
    _ALL, Weighted(_ALL.at_risk, _ALL.compromises), tuple(AgeCounts(_EDGES, *row) for row in _EACH)
)
