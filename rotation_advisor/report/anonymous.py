"""Remove people's names from a summary, for a report that will circulate."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace

from rotation_advisor.analysis.changes import AttributeChange, parse_change
from rotation_advisor.analysis.diagnostics import diagnose
from rotation_advisor.analysis.fit import PoolFit
from rotation_advisor.analysis.recorded_settings import HIDDEN, may_hold_names, recorded, shown
from rotation_advisor.analysis.summary import Diagnostic, PoolReview, PoolSummary, Summary, WhatIf
from rotation_advisor.settings import Settings


def without_names(summary: Summary, settings: Settings, fits: Mapping[str, PoolFit]) -> Summary:
    """Return the summary without subjects, and without any other value that may be a name."""
    changes = {
        "pools": {name: _pool(pool, fits[name]) for name, pool in summary.pools.items()},
        "settings": recorded(settings, summary.pools, names=False),
        "review": {name: _review(each) for name, each in summary.review.items()},
    }
    return summary.model_copy(update=changes)


def warnings_without_names(fit: PoolFit, rules: bool) -> list[Diagnostic]:
    """Return a pool's warnings without victims' names. A suggested rule may hold part of one."""
    bare = copy(fit)
    bare.table = replace(fit.table, unmatched_examples=())
    bare.names = fit.names if rules else fit.names.model_copy(update={"traits": {}})
    return diagnose(bare)


def _pool(pool: PoolSummary, fit: PoolFit) -> PoolSummary:
    factors = [
        each.model_copy(update={"rule": "", "value": shown(each.attribute, each.value, False)})
        for each in pool.risk_factors
    ]
    levers = list(map(_lever, pool.what_if))
    changes = {
        "warnings": warnings_without_names(fit, rules=False),
        "risk_factors": factors,
        "what_if": levers,
    }
    changes |= {"actions": [], "unmatched_examples": [], "not_known_reset_examples": []}
    return pool.model_copy(update=changes)


def _lever(lever: WhatIf) -> WhatIf:
    change = parse_change(lever.change)
    if not isinstance(change, AttributeChange):
        return lever
    value = shown(change.attribute, change.value, False)
    text = AttributeChange.of(change.attribute, value, change.negated).text
    return lever.model_copy(update={"change": text})


def _review(review: PoolReview) -> PoolReview:
    hidden = {"before": HIDDEN, "after": HIDDEN}
    changes = [
        each.model_copy(update=hidden) if may_hold_names(each.setting) else each
        for each in review.changed_settings
    ]
    return review.model_copy(update={"changed_settings": changes})
