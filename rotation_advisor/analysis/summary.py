"""What the advisor has learned, as `replay --json` prints it."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

Verdict = Literal[
    "too_little_evidence", "keep", "shorten", "lengthen", "longest_is_best", "exploring"
]


class _Model(BaseModel):
    model_config = ConfigDict(frozen=True)


class CurvePoint(_Model):
    """One period. Fields that end in `_low` and `_high` bound a 90% interval."""

    period_days: float
    compromise_probability: float
    """The share of rounds seen compromised by this age, as Kaplan-Meier gives it."""
    compromise_probability_low: float
    compromise_probability_high: float
    cost_per_day: float
    """The median cost per credential, with undetected compromises included."""
    cost_per_day_low: float
    cost_per_day_high: float
    rounds_reached: int
    """The rounds that reached this age, or would have but for a compromise."""
    supported: bool
    """False where too few rounds have reached this age, so that the cost is extrapolation."""


class Estimate(_Model):
    """A figure with its 90% interval."""

    estimate: float
    low: float
    high: float


class EvidenceSummary(_Model):
    """What is learned from: only what happened within the logs' span, and before the horizon."""

    horizon: datetime
    compromises: int
    credential_years: float
    """Time at risk."""
    compromises_at_unknown_ages: int = 0
    """Those of `compromises` that give the rate alone."""


class CoverageSummary(_Model):
    """The span in which the logs are taken to be whole. `None` is no log, or no end."""

    compromises_since: datetime | None
    compromises_until: datetime | None
    rotations_since: datetime | None
    declared: list[str]
    """Those of the three that the settings give. The others are inferred."""


class Rates(_Model):
    """Two rates of seen compromises, per credential and year. `None` is no limit."""

    low: float | None
    high: float | None


class RateChange(_Model):
    """The latest lasting change in the compromise rate within `history`."""

    since: datetime
    ratio: float
    """The rate since then over the rate before; 0 if compromises have stopped altogether."""
    compromises_since: int


class DetectionSummary(_Model):
    """How compromises are taken to come to light."""

    detected_share: float
    """The median, where it is a range."""
    detected_share_assumed: bool
    """Whether the settings left it open."""
    response_time_days: float | None
    """The median time to a reset: as set, learned or assumed. `None` is never."""
    response_time_learned: bool
    resets: int
    """The resets that answered a compromise, from which it is learned."""
    dated_at_detection: float
    """The share of compromises with no `observed_at` later than their `time`."""


class Assumption(_Model):
    """A 90% range for one setting. Durations are in days, and `None` is never."""

    low: float | None
    median: float | None
    high: float | None
    stated: bool
    """False for a default."""


class MapCell(_Model):
    """The cheapest allowed period for one pair of assumptions, with the others at their medians."""

    detected_share: float
    attacker_stay_days: float
    period_days: float


class Answer(_Model):
    """A value that a setting might have, and the cheapest period within reach near that value."""

    value: float | Literal["steady"]
    period_days: float


class OpenQuestion(_Model):
    """A setting on which the best period depends."""

    setting: str
    answers: list[Answer]
    """The two ends of its range; for `risk_by_age`, only `steady`."""
    worth_per_year: float
    """What the pool can expect to save by learning the answer and acting on it."""


class Diagnostic(_Model):
    """A reason to doubt the figures. Its `code` is stable."""

    code: str
    message: str


class ActionItem(_Model):
    """A credential that someone should see to."""

    subject: str
    credential: str
    scope: str | None = None
    reason: Literal["compromised", "not_known_reset", "overdue"]
    """`compromised`, `overdue` or `not_known_reset`."""
    since: datetime
    """When it was compromised, or became due."""


class Adherence(_Model):
    """How well a pool keeps to `current_period`."""

    credentials_older: int
    """Live credentials that are older than it."""
    rounds_ended: int
    """Watched rounds that ended with no compromise."""
    rounds_within: int
    """Those of them that lasted no longer than it."""


class PolicyCost(_Model):
    """What `policy_maximum` costs, against the longer period that would be advised without it."""

    period_days: float
    per_year: Estimate


class FamilySummary(_Model):
    """What a pool's answer takes from its family."""

    name: str
    like: list[str] = []
    """The pools that it borrows from."""
    borrowed_shape: float = 0.0
    """The share of what is known about risk by age that comes from them."""
    borrowed_level: float = 0.0
    """The same for the overall level of risk."""


class RiskFactor(_Model):
    """How one attribute goes with the risk within a pool."""

    attribute: str
    value: str
    credentials: int
    """The live ones that have this value today."""
    compromises: int
    relative_risk: Estimate
    """Against the attribute's other values, at the same age."""
    significant: bool
    """Whether chance is ruled out at 5%, allowing for every value and attribute that was tried.
    A higher risk without MFA is tested on its own, and one-sided."""
    undated: bool
    """Whether it rests on values that are known only from later on."""
    period_days: float
    """The cheapest for these credentials, in a pool of their own."""
    others_period_days: float
    saving_per_year: float
    """Of those two periods against the cheapest single one."""
    split_suggested: bool
    rule: str
    """The TOML that gives them a pool."""


class WhatIf(_Model):
    """What one change would be worth, if it were the only one made."""

    change: str
    """As `--what-if` takes it."""
    saving_per_year: Estimate
    """At today's period, or of moving from it. The cost of making the change is not included."""
    period_days: float
    """The allowed period with the lowest median cost afterwards."""
    credentials: int
    """How many credentials the change affects."""
    asked: bool = False
    """Whether it came from `--what-if`."""


class NoExpiry(_Model):
    """What no expiry would cost. This is extrapolation unless `risk_by_age` is `steady`."""

    cost_per_day: Estimate
    """Per credential."""
    saving_per_year: Estimate
    """Against the recommended period."""
    chance_of_saving: float


class Census(_Model):
    """Counts of a pool's live credentials, by their attributes today."""

    never_used: int
    """Keys that had never been used when they were last listed."""
    never_expiring: int
    """Passwords that the directory exempts from expiry."""
    passwords_with_mfa: int
    passwords_without_mfa: int
    """For the remaining passwords, it is not known whether the account has MFA."""


class PoolSummary(_Model):
    """One pool. Check `warnings` before acting on `period_days`."""

    credentials: int
    """Those in the pool today: neither retired nor known only from a compromise."""
    rounds: int
    """The open and closed rounds that began in the pool."""
    compromised_rounds: int
    period_days: float
    """The recommended period."""
    arm_set_days: list[float]
    """The periods that may still be best."""
    estimated_regret: float
    """What the closed rounds cost, above always using the best period."""
    curve: list[CurvePoint]
    """One point for each allowed period."""

    verdict: Verdict
    """`shorten`, `lengthen`, `keep`, `too_little_evidence`, `longest_is_best` or `exploring`."""
    mostly_compromised: bool
    """Whether most rounds are compromised even at the best period."""
    recommended: CurvePoint
    current: CurvePoint
    saving_per_year: Estimate
    """Against the current period, under `assumptions`. It is extrapolation for a period that is
    not `supported` and is over 1.5 times `oldest_supported_days`."""
    trial_periods_days: list[float]
    learner: str
    learner_state: dict[str, Any]
    """Private to the learner; its form may change."""
    example_costs: bool

    evidence: EvidenceSummary
    rate_change: RateChange | None
    dispersion: float
    """The factor on variances. Above 1, compromises come in bursts."""

    open_compromised_rounds: int
    overdue_credentials: int = 0
    """Past their period, by the advice given so far."""
    trial_credentials: int = 0
    """On another period than the recommended one, by the advice given so far."""
    unmatched_compromises: int
    """Those of no known credential."""
    unmatched_examples: list[str]
    detection_lag_days: float
    late_compromises: int
    """Detected more than `detection_lag` after they happened."""
    suspected_rounds: int
    """Rounds whose only compromises are suspected ones that were left out."""
    retracted_rounds: int
    unwatched_rounds: int
    """Known only from an inventory that gave no snapshot time, so no evidence."""
    warnings: list[Diagnostic]

    basis: Literal["ages", "rate"] = "ages"
    """`rate` where few ages are known, so that steady risk is mostly assumed."""
    not_known_reset: int = 0
    """Credentials known only from a compromise that precedes the log of rotations."""
    not_known_reset_examples: list[str] = []
    held: bool = False
    """Whether the pool may look too safe, so that nothing is lengthened and no trial starts."""
    policy_maximum_days: float | None = None
    limited_by_policy: bool = False
    """Whether a longer period would be advised, or looks cheaper, but for `policy_maximum`."""
    policy_cost: PolicyCost | None = None
    """`None` too where the longer periods are too far past the evidence to be priced."""
    rotation_does_not_pay: bool = False
    """Whether going far past the longest period is shown to be cheaper still."""
    compromised_credentials: int = 0
    """Compromised and not yet rotated, whether or not a round is known."""
    actions: list[ActionItem] = []
    """The first hundred of each reason, the longest waiting first."""
    adherence: Adherence | None = None
    currency: str | None = None
    family: FamilySummary | None = None
    risk_factors: list[RiskFactor] = []
    """The strongest first. The service leaves it empty."""
    attributes_dropped: int = 0
    """Credentials with attributes past the limits. The service leaves it at 0."""
    same_answer_between: Rates | None = None
    """From `estimate` alone: the rates for which it gives this period."""

    # These are `None` only in a summary that release 0.1.0 stored.
    coverage: CoverageSummary | None = None
    detection: DetectionSummary | None = None
    compromises_per_year: Estimate | None = None
    """Those that would be seen in the whole pool at the current period."""
    risk_grows_with_age: float | None = None
    """The chance that the older half of `ages_compared_days` is a tenth riskier than the rest."""
    shorter_is_cheaper: float | None = None
    """The chance that some allowed period below the current one costs less than it."""
    longer_is_cheaper: float | None = None
    oldest_supported_days: float | None = None
    """The oldest age that 20 rounds have reached."""
    break_even_detected_share: float | None = None
    """The share, from 0.02 to 1, at which the recommended and the current period cost the same."""

    # These are empty only in a summary that release 0.2.0 or an earlier one stored.
    assumptions: dict[str, Assumption] = {}
    """By setting, what every cost and saving rests on. A learned `response_time` is left out."""
    risk_by_age: Literal["learned", "steady"] = "learned"
    """As in force: `learned` also where the log contradicts the setting `steady`."""
    best_guess_days: float | None = None
    """The allowed period with the lowest median cost, even if the evidence justifies no move."""
    no_expiry: bool = False
    """Whether the recommended period is `"never"`, which is given as 3650 days."""
    has_never: bool = False
    """Whether the settings name `"never"`, so that 3650 days means no expiry and not ten years."""
    steady_curve: list[CurvePoint] = []
    """As `curve`, and for no expiry too, on the condition that age does not matter."""
    decision_map: list[MapCell] = []
    depends_on_assumptions: bool = False
    """Whether the cheapest period changes notably within the range of some assumption."""
    open_questions: list[OpenQuestion] = []
    """The answers that would do most to settle the period, the most valuable first."""
    ages_compared_days: float | None = None
    """The ages over which `risk_grows_with_age` is judged: up to the current period, or a longer
    one that was advised."""
    open_rounds: int | None = None
    """The open rounds that began in the pool. It differs from `credentials` once attributes have
    moved some credentials to another pool."""
    keys: int = 0
    """Those of `credentials` that are keys, tokens or other secrets, and not passwords."""
    aws_keys: int = 0
    """Those of `keys` that are AWS access keys."""
    limited_by_pool: str | None = None
    """The pool whose period this one was shortened to. It has the same costs, and either a
    significantly lower risk or most of the evidence about this pool's credentials."""
    what_if: list[WhatIf] = []
    """The changes that `--what-if` names, in that order, and then a standard set, the largest
    saving first. The service leaves it empty."""
    without_expiry: NoExpiry | None = None
    """The service leaves it `None`, as does a pool that has no evidence."""
    chance_of_saving: float | None = None
    """The chance that the recommended period costs less than the current one."""
    census: Census | None = None
    """The service and `estimate` leave it `None`."""


class ChangedSetting(_Model):
    """A setting that differs from the earlier analysis. `None` means that it was not set."""

    setting: str
    before: str | None
    after: str | None


class PoolReview(_Model):
    """How a pool has fared since an earlier analysis, to which the fields with `before` refer."""

    since: datetime
    changed_settings: list[ChangedSetting]
    """The pool's own, and those that decide how the input is read and pooled."""
    all_settings_compared: bool
    """False if the earlier summary has no `settings`. Costs and filters are then not compared."""
    verdict_before: Verdict
    period_days_before: float
    current_period_days_before: float
    adherence_before: Adherence | None
    credentials_older_than_advised: int
    """Live credentials that are older than `period_days_before`."""
    rotations_seen: int
    """The rounds that have begun since, including those of new credentials."""
    rotations_at_old_period: int
    """How many `current_period_days_before` would have caused."""
    incidents_seen: int
    """The compromises between the earlier horizon and the present one."""
    incidents_expected: Estimate | None
    """The mean and the 90% range of that count at the earlier rate, if any rate was known."""
    outcome: Literal["more", "fewer", "as_expected", "too_early"]
    """`more` or `fewer` if the count is outside that range. Otherwise `as_expected`, or
    `too_early` if even a doubled rate would have had less than an 80% chance of showing."""
    enough_evidence_by: datetime | None
    """When it will no longer be too early, if that is within three years."""
    earlier_events_missing: bool
    """Whether the input lacks some of the events on which the earlier analysis rested."""


class EventCounts(_Model):
    """What became of the records. `read` includes the other two."""

    read: int = 0
    ignored: int = 0
    rejected: int = 0
    rejected_reasons: dict[str, int] = {}
    """Empty in `status`; see the dead-letter topic."""


class Summary(_Model):
    """Every pool at one instant."""

    as_of: datetime | None
    """`None` until the advisor has been told the time."""
    events: EventCounts
    pools: dict[str, PoolSummary]
    settings: dict[str, str] = {}
    """The settings that affect the answer, as text, for a later `--since`. The service and
    `estimate` leave it empty."""
    review: dict[str, PoolReview] = {}
    """From `replay --since`: by pool, what has happened since the earlier analysis."""
