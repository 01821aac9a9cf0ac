"""Spot the faults in a pool's input or settings that would make a wrong period look right.

Each warning names the likeliest cause, and a remedy for that cause.
"""

from rotation_advisor.analysis.fit import NOTABLE_SHARE, Doubt, PoolFit
from rotation_advisor.analysis.names import NameSample, Spelling
from rotation_advisor.analysis.summary import Diagnostic
from rotation_advisor.settings import DEFAULT_POOL
from rotation_advisor.text import plural
from rotation_advisor.units import DAY, NEVER, describe_days, to_datetime

_MIN_RECENT_COMPROMISES = 10


def diagnose(fit: PoolFit) -> list[Diagnostic]:
    """Return the warnings that a pool's evidence calls for, gravest first."""
    found = {
        "truncated_export": fit.input_doubts.get(Doubt.TRUNCATED_EXPORT),
        "unmatched_compromises": _unmatched(fit),
        "no_compromises": _no_compromises(fit),
        "compromises_start_late": _starts_late(fit),
        "compromises_stopped": _stopped(fit),
        "coverage_assumed": _coverage_assumed(fit),
        "mixed_pool": _mixed(fit),
        "duplicate_subjects": _duplicates(fit.names),
        "log_ends_early": _ends_early(fit),
        "undeclared_pool": _undeclared(fit),
        "undated_attributes": _undated(fit),
        "keys_with_passwords": _keys_with_passwords(fit),
        "late_reports": _late(fit),
        "no_snapshot_time": _no_snapshot_time(fit),
        "age_matters": _age_matters(fit),
        "all_detected_assumed": _all_detected(fit),
        "endless_stay_assumed": _endless_stay(fit),
    }
    return [Diagnostic(code=code, message=message) for code, message in found.items() if message]


def _unmatched(fit: PoolFit) -> str | None:
    table, spec = fit.table, fit.pool.spec
    unmatched = table.counts["unmatched"]
    if Doubt.UNMATCHED_COMPROMISES not in fit.doubts:
        return None
    examples = ", ".join(f'"{subject}"' for subject in table.unmatched_examples)
    logged = table.horizon + spec.detection_lag - fit.coverage.rotations_since
    listed = table.has_inventory
    rename = "join the names with [[input.rewrite]] or input.alias_file"
    if not table.populated:
        cause = (
            "No rotation or inventory is in this pool. Add today's directory export, or see "
            "`rotation-advisor estimate`."
        )
    elif not listed and logged < spec.current_period and unmatched < table.compromised:
        cause = (
            f"The log of rotations spans only {_days(max(logged, 0))}, less than the current "
            "period, so many credentials are not in it. Add today's directory export."
        )
    elif listed:
        cause = (
            f"If the inventory names these subjects differently, {rename}. If they have left, "
            "export the disabled accounts too, or add a retirement for each."
        )
    else:
        cause = (
            f"If rotations name these subjects differently, {rename}; if they never rotate, add "
            "an inventory."
        )
    return (
        f"{unmatched:,} of {table.compromised:,} compromises match no known credential"
        f"{f', such as {examples}' if examples else ''}. They are not in the evidence, so the "
        f"risk may be understated. {cause}"
    )


def _no_compromises(fit: PoolFit) -> str | None:
    counts = fit.table.counts
    silent = Doubt.NO_COMPROMISES_OBSERVED in fit.doubts and not fit.table.compromised
    if not (silent and counts["rounds"]):
        return None
    hint = (
        f"{counts['suspected']:,} rounds have suspected ones; include_suspected counts them."
        if counts["suspected"]
        else "Check that a source of compromises is connected."
    )
    return (
        f"The log has no compromise at all, so every period looks safe. {hint} If there truly was "
        "none, set compromises_since to the date from which any would have been recorded."
    )


def _starts_late(fit: PoolFit) -> str | None:
    recent, spec = fit.table.counts["compromised"], fit.pool.spec
    silent = fit.covered.at_risk.any() and not fit.covered.compromises.any()
    if silent and recent >= _MIN_RECENT_COMPROMISES and spec.compromises_since is None:
        return (
            f"All {recent:,} compromises are within the last detection_lag, and so not yet "
            "evidence. If their log starts later than that of rotations, set compromises_since."
        )
    if Doubt.COMPROMISES_START_LATE not in fit.doubts:
        return None
    return (
        f"There is no compromise before {_date(fit.coverage.since)}, though {fit.silent_start:.0%} "
        "of them were expected by then. So their log is taken to start there, and the period is "
        "not lengthened. Set compromises_since to the date on which it really starts."
    )


def _stopped(fit: PoolFit) -> str | None:
    if Doubt.COMPROMISES_STOPPED not in fit.doubts:
        return None
    return (
        f"Compromises all but stopped around {_date(fit.coverage.until)}, so the time since is "
        "left out. Check the feed. If the log ends there, or is whole, set compromises_until."
    )


def _coverage_assumed(fit: PoolFit) -> str | None:
    other = fit.other_span
    if other is None:
        return None
    theirs, ours = other.period_ignoring_holds(), fit.period_ignoring_holds()
    if theirs == ours:
        return None
    return (
        "It is not known when the log of compromises starts. From "
        f"{_date(fit.coverage.since)} the evidence points to {describe_days(ours)}, and from "
        f"{_date(other.coverage.since)} to {describe_days(theirs)}. Set compromises_since."
    )


def _mixed(fit: PoolFit) -> str | None:
    if Doubt.MIXED_POOL not in fit.doubts:
        return None
    remedy = "Give them a pool of their own, with [[pool_rules]] or a pool in their events."
    if condition := fit.names.splitting_condition():
        remedy = f'Split them off with [[pool_rules]], pool = "never-rotated" and {condition}.'
    return (
        f"Ages over {_days(fit.coverage.oldest_age)} are known only from credentials that never "
        "rotate, such as service accounts, which may face another risk. Those ages are left out, "
        f"and the period is not lengthened. {remedy}"
    )


def _duplicates(names: NameSample) -> str | None:
    found = names.duplicates()
    if found is None:
        return None
    one, other, share = found

    def spelled(spelling: Spelling) -> str:
        return f"{spelling.form}{f' in {spelling.source}' if spelling.source else ''}"

    return (
        f"The names {spelled(one)} and {spelled(other)} seem to be the same people (about "
        f"{share:.0%} match). Each then counts twice, which understates the risk, and is advised "
        "twice. Join them with input.alias_file, which takes an Active Directory export as it is, "
        "or with [[input.rewrite]]. If the passwords really differ, give each kind a pool."
    )


def _ends_early(fit: PoolFit) -> str | None:
    if Doubt.LOG_ENDS_EARLY not in fit.doubts or not fit.table.populated:
        return None
    return fit.input_doubts[Doubt.LOG_ENDS_EARLY]


def _undeclared(fit: PoolFit) -> str | None:
    like = fit.pool.named_like
    if like is None:
        return None
    guess = f' Was "{like[0]}" meant?' if like else ""
    return (
        "The settings have no table for this pool, so it has the default pool's periods and "
        f"costs.{guess} Correct the name where it is given, or add a [pools.NAME] table for it."
    )


def _undated(fit: PoolFit) -> str | None:
    if not fit.pool.undated_attributes or not fit.table.populated:
        return None
    return (
        f"Its rule matches {', '.join(fit.pool.undated_attributes)} in input.attribute_file, which "
        "has no dates, so today's value is taken for all past rounds. That misleads if it changed "
        "after a compromise, as when victims are given MFA. Attributes on events are dated."
    )


def _keys_with_passwords(fit: PoolFit) -> str | None:
    keys = fit.table.counts["keys"]
    passwords = fit.table.credentials - keys
    # Any other pool was named by the user, who chose what it holds.
    if fit.pool.name != DEFAULT_POOL or not (keys and passwords):
        return None
    return (
        f"This pool holds {plural(passwords, 'password')} and {plural(keys, 'key')} or other "
        "secrets. They are stolen in different ways and cost different amounts to rotate, so one "
        'period seldom suits both. Separate them with [[pool_rules]], pool = "passwords" and '
        'credential = "*password*", and give each pool its own costs.'
    )


def _late(fit: PoolFit) -> str | None:
    late, seen = fit.table.counts["late"], fit.table.compromised
    if not late or late < NOTABLE_SHARE * seen:
        return None
    return (
        f"{late:,} of {seen:,} compromises were detected later than detection_lag "
        f"({describe_days(fit.pool.spec.detection_lag / DAY)}), so recent risk rests on an "
        "estimate of the reports still to come. Raise detection_lag."
    )


def _no_snapshot_time(fit: PoolFit) -> str | None:
    if not (unwatched := fit.table.counts["unwatched"]):
        return None
    return (
        f"An inventory with no snapshot time gives {plural(unwatched, 'round')}. They count for "
        "the rate, but say nothing of ages or of how soon compromises are reset. Give "
        "--snapshot-time, input.snapshot_time or observed_at."
    )


def _age_matters(fit: PoolFit) -> str | None:
    if not fit.forecast.age_matters:
        return None
    return (
        'The settings say risk_by_age = "steady", but the log clearly shows more compromises at '
        "some ages than at others. The risk by age that the log shows is used instead. Remove the "
        "setting or, if those who rotate late are a riskier group, give them a pool of their own."
    )


def _all_detected(fit: PoolFit) -> str | None:
    ranges = fit.pool.assumptions.ranges
    share, response = ranges["detected_share"], ranges["response_time"]
    if share.stated or share.low < 1 or response.median >= fit.pool.spec.periods[-1] / DAY:
        return None
    return (
        "response_time is set and detected_share is not, so every compromise is taken to be "
        "detected and answered. Scheduled rotation then has little left to do, which favours long "
        "periods. Set detected_share, to a range such as [0.15, 0.85] if you do not know it."
    )


def _endless_stay(fit: PoolFit) -> str | None:
    ranges = fit.pool.assumptions.ranges
    if not fit.pool.settings.keeps_released_model or ranges["detected_share"].low == 1:
        return None
    return (
        "response_time is set and attacker_stay is not, so an intruder whom nobody notices is "
        "taken to do harm until the next rotation. That favours short periods. Set attacker_stay, "
        'to a range such as ["5d", "1000d"] if you do not know it, or to "never" if they stay.'
    )


def _date(instant: int) -> str:
    return "its start" if instant == NEVER else f"{to_datetime(instant):%Y-%m-%d}"


def _days(duration: int) -> str:
    return describe_days(round(duration / DAY) if duration > 10 * DAY else duration / DAY)
