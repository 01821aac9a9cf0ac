"""A pool's credentials that need attention, in a form that shards can send and add up."""

from collections.abc import Collection
from itertools import groupby, islice
from typing import Self

from pydantic import BaseModel

from rotation_advisor.analysis.summary import ActionItem

LISTED = 100
"""The most credentials that are named for each reason."""


class ActionList(BaseModel):
    """How many credentials are in each state, and the ones that have waited longest."""

    compromised: int = 0
    not_known_reset: int = 0
    overdue: int = 0
    on_trial: int = 0
    items: list[ActionItem] = []

    @classmethod
    def total(cls, parts: Collection[Self]) -> Self:
        """Add the lists of several shards."""
        items = sorted(
            (item for part in parts for item in part.items),
            key=lambda i: (i.reason, i.since, i.subject, i.credential, i.scope or ""),
        )
        first = [
            i for _, alike in groupby(items, lambda i: i.reason) for i in islice(alike, LISTED)
        ]
        counts = cls.model_fields.keys() - {"items"}
        return cls(items=first, **{name: sum(getattr(p, name) for p in parts) for name in counts})
