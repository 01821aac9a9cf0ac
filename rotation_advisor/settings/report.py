"""`[report]`: text that the organisation supplies for the HTML risk analysis."""

import unicodedata
from datetime import date
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from rotation_advisor.settings.base import CommaSeparated, Section
from rotation_advisor.settings.pools import PoolName


def _currency(text: str) -> str:
    signs = all(c.isalpha() or unicodedata.category(c) == "Sc" for c in text)
    if not (signs and 0 < len(text) <= 8):
        raise ValueError('write a code or a sign, such as "EUR" or "$"')
    return text


StandardId = Literal["pci-8.3.9", "pci-8.6.3", "nist-800-63b", "cis-aws"]
Line = Annotated[str, Field(min_length=1, max_length=200)]
Paragraph = Annotated[str, Field(min_length=1, max_length=2000)]


class Reasons(Section):
    """Why each of these pool settings has its value."""

    rotation_cost: Paragraph | None = None
    breach_cost: Paragraph | None = None
    exposure_cost_per_day: Paragraph | None = None
    detected_share: Paragraph | None = None
    attacker_stay: Paragraph | None = None
    policy_maximum: Paragraph | None = None


class PoolNotes(Section):
    """What the report says of one pool."""

    assets: Paragraph | None = None
    """What its credentials protect."""
    reasons: Reasons = Reasons()
    """Like `report.reasons`, for this pool alone."""
    standards: Annotated[tuple[StandardId, ...], CommaSeparated] | None = None
    """Which of `pci-8.3.9`, `pci-8.6.3`, `nist-800-63b` and `cis-aws` apply. Only those are shown.
    By default they are those written for the kinds of credential in the pool."""


class ReportSettings(Section):
    """What the report says that no log can. None of it changes the advice."""

    organisation: Line | None = None
    """Whose analysis it is."""
    scope: Paragraph | None = None
    """What it covers."""
    threats: Paragraph | None = None
    """Your own account of the threats."""
    currency: Annotated[str, AfterValidator(_currency)] | None = None
    """A code or a sign, such as `"EUR"` or `"$"`, for every command."""
    author: Line | None = None
    """Who made it."""
    approver: Line | None = None
    """Who signs it."""
    review_by: date | None = None
    """The date of the next review. By default, a year on."""
    names: bool = True
    """Whether the page may name subjects. Pool and file names always show."""
    reasons: Reasons = Reasons()
    """Why each cost, `detected_share`, `attacker_stay` and `policy_maximum` has its value, under
    those keys."""
    pools: dict[PoolName, PoolNotes] = Field(default_factory=dict)

    def notes(self, pool: str) -> PoolNotes:
        """Return a pool's notes. A reason that the pool omits is taken from `report.reasons`."""
        own = self.pools.get(pool, PoolNotes())
        reasons = self.reasons.model_copy(update=own.reasons.model_dump(exclude_none=True))
        return own.model_copy(update={"reasons": reasons})
