"""Put a pool's review into words, and keep in a report what a later review needs."""

from html.parser import HTMLParser
from pathlib import Path

from pydantic import ValidationError

from rotation_advisor.analysis.summary import ChangedSetting, PoolReview, PoolSummary, Summary
from rotation_advisor.errors import SettingsError
from rotation_advisor.formats.readers.encoding import decode, to_utf8
from rotation_advisor.report import periods, words
from rotation_advisor.text import plural

META_NAME = "rotation-advisor-summary"
"""The name of the `<meta>` element in which a report keeps its summary."""

_MAX_BYTES = 256 * 2**20
_MOST_LATE = 0.1
"""The advice counts as followed if no more than this share of credentials is older than it."""
_VERDICTS = {
    "too_little_evidence": "for lack of evidence",
    "exploring": "as an experiment",
    "keep": "with no change",
}


def kept_for_review(summary: Summary) -> str:
    """Return the summary as JSON, without the lists that name people or that no review reads."""
    lists = "actions", "unmatched_examples", "not_known_reset_examples", "warnings", "what_if"
    unread = "risk_factors", "decision_map", "steady_curve"
    emptied: dict[str, object] = {name: [] for name in (*lists, *unread)}
    pools = {name: pool.model_copy(update=emptied) for name, pool in summary.pools.items()}
    kept = summary.model_copy(update={"pools": pools, "review": {}})
    return kept.model_dump_json(exclude={"events": {"rejected_reasons"}})


def read_earlier(path: Path) -> Summary:
    """Read the summary in a report, or in the output of `--json`.

    Raises:
        SettingsError: The file cannot be read, or holds no summary.
    """
    try:
        with path.open("rb") as file:
            raw = file.read(_MAX_BYTES)
    except OSError as error:
        raise SettingsError(f"--since: cannot read {path}: {error.strerror}") from None
    # Windows PowerShell writes redirected output as UTF-16.
    text = (decode(b"".join(to_utf8(iter([raw]), None)), None) or "").strip()
    if text.startswith("<"):
        finder = _SummaryFinder()
        finder.feed(text)
        if not (text := finder.found):
            raise SettingsError(
                f"--since: {path} holds no summary, as in a report from release 0.2.0 or earlier. "
                "Replay that report's files with --json, and give the output instead."
            )
    try:
        return Summary.model_validate_json(text)
    except ValidationError:
        raise SettingsError(
            f"--since: {path} is neither a report nor the complete output of replay --json"
        ) from None


class _SummaryFinder(HTMLParser):
    found = ""

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "meta" and ("name", META_NAME) in attrs:
            self.found = dict(attrs).get("content") or ""


def review_headline(review: PoolReview, pool: PoolSummary) -> str:
    """Answer the question whether it worked."""
    followed = "The advised period was followed"
    if not _was_followed(review, pool):
        followed = "The advised period was not fully followed"
    return {
        "more": f"{followed}, and there were more compromises than expected.",
        "fewer": f"{followed}, and there were fewer compromises than expected.",
        "as_expected": f"{followed}, and compromises were as expected.",
        "too_early": f"{followed}. It is too early to tell whether the risk has changed.",
    }[review.outcome]


def review_sentences(review: PoolReview, pool: PoolSummary) -> dict[str, str]:
    """Return what has changed and happened since the earlier analysis, by label."""
    sentences = {
        "Missing": review.earlier_events_missing
        * (
            "The input holds less of the past than the earlier analysis did, which weakens today's "
            "advice. Unless you changed what counts, add the events that you kept from then."
        ),
        "Incidents": _incidents(review, pool),
        "Not shown": (review.period_days_before > review.current_period_days_before)
        * (
            "Under a longer period, undetected intruders can stay longer. Counting incidents "
            "cannot show that cost, so it still rests on your assumptions."
        ),
        "Adherence": _adherence(review, pool),
        "Advice": _advice(review, pool),
        "Settings": _settings(review),
    }
    return {label: text for label, text in sentences.items() if text}


def _was_followed(review: PoolReview, pool: PoolSummary) -> bool:
    if review.period_days_before > review.current_period_days_before:
        # Nobody is too old under a longer period, so look at whether the rotations have thinned.
        ratio = review.current_period_days_before / review.period_days_before
        if review.rotations_seen > review.rotations_at_old_period * (1 + ratio) / 2:
            return False
    return review.credentials_older_than_advised <= _MOST_LATE * pool.credentials


def _incidents(review: PoolReview, pool: PoolSummary) -> str:
    until = words.date(pool.evidence.horizon, pool.period_days)
    text = f"The log shows {plural(review.incidents_seen, 'new compromise')} up to {until}"
    if (expected := review.incidents_expected) is None:
        return f"{text}. The earlier analysis had no rate to compare that with."
    text += (
        f", against {words.amount(expected.estimate, 2)} expected at the earlier rate (90% range: "
        f"{expected.low:,.0f} to {expected.high:,.0f})."
    )
    text += " Later ones may not have been reported yet." * (pool.detection_lag_days >= 1)
    if review.outcome == "as_expected":
        return f"{text} A doubling of the rate would probably have shown."
    if review.outcome != "too_early":
        return f"{text} A change in detection or in what counts would also have that effect."
    if review.enough_evidence_by is None:
        return f"{text} In a pool this small, even a doubling would take years to show."
    when = words.date(review.enough_evidence_by, pool.period_days)
    return f"{text} After {when} there should be enough evidence to notice a doubling."


def _adherence(review: PoolReview, pool: PoolSummary) -> str:
    old, advised = review.current_period_days_before, review.period_days_before
    text = (
        f"The log shows {plural(review.rotations_seen, 'rotation')} since {review.since:%Y-%m-%d}"
    )
    if old != advised:
        text += f", where {periods.name(pool, old)} would have caused about "
        text += words.amount(review.rotations_at_old_period, 2)
        fewer = review.rotations_at_old_period - review.rotations_seen
        if fewer > 0 and advised > old and (cost := pool.assumptions["rotation_cost"].median):
            text += f". That saved about {words.money(fewer * cost, pool.currency, 2)} in rotations"
    if periods.is_never(pool, advised):
        return f"{text}."
    text += (
        f". Of {plural(pool.credentials, 'credential')}, {review.credentials_older_than_advised:,} "
        f"are older than the advised {words.period(advised)}"
    )
    before = review.adherence_before if old == advised else None
    return f"{text}, against {before.credentials_older:,} then." if before else f"{text}."


def _advice(review: PoolReview, pool: PoolSummary) -> str:
    before = periods.name(pool, review.period_days_before)
    old = periods.name(pool, review.current_period_days_before)
    then = f"The advice was {before}, {_VERDICTS.get(review.verdict_before, f'in place of {old}')}."
    if review.verdict_before == "longest_is_best" and before == old:
        then = f"The advice was {before}, {_VERDICTS['keep']}."
    if pool.period_days != review.period_days_before:
        return f"{then} It is now {periods.name(pool, pool.period_days)}."
    outdated = before != old and pool.current.period_days == review.current_period_days_before
    return f"{then} It still is." + outdated * " If it is in force, update current_period."


def _settings(review: PoolReview) -> str:
    changes = [_change(each) for each in review.changed_settings]
    text = f"{'; '.join(changes)}." if changes else "None has changed."
    limit = " The earlier file does not record the costs, assumptions and filters."
    return text + limit * (not review.all_settings_compared)


def _change(change: ChangedSetting) -> str:
    if change.before == change.after:
        return f"{change.setting} has changed"
    return f"{change.setting} changed from {change.before or 'unset'} to {change.after or 'unset'}"
