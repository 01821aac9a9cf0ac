"""Share evidence among the fits of pools that have one `family`."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from rotation_advisor.analysis.fit import SEED, Doubt, PoolFit
from rotation_advisor.pricing.forecast import age_scale
from rotation_advisor.survival.family import borrow


def share_evidence(fits: Iterable[PoolFit]) -> None:
    """Let each pool that uses the default learner borrow evidence from its family.

    Call this before using the fits. A pool with any `Doubt` other than having no compromises
    neither lends nor borrows.
    """
    families: defaultdict[str, list[PoolFit]] = defaultdict(list)
    for fit in sorted(fits, key=lambda each: each.pool.name):
        if fit.pool.settings.family and fit.doubts <= {Doubt.NO_COMPROMISES_OBSERVED}:
            families[fit.pool.settings.family].append(fit)
    for members in families.values():
        if len(members) > 1:
            longest = max(
                age_scale(fit.pool.spec.period_days, fit.pool.problem.current_period, fit.evidence)
                for fit in members
            )
            found = borrow([fit.evidence for fit in members], longest, np.random.default_rng(SEED))
            for fit, borrowed in zip(members, found, strict=True):
                if borrowed and not fit.pool.explores_on_whole_pool:
                    fit.borrow(borrowed, [members[n].pool.name for n in borrowed.lenders])
