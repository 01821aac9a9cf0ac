"""Write the output of `explain`: the reasons for each credential's advice."""

from collections.abc import Sequence

from rotation_advisor.advice.policy import Policy
from rotation_advisor.advice.recommendation import StandingAdvice
from rotation_advisor.advice.rules import predates_log
from rotation_advisor.advisor import Shard
from rotation_advisor.analysis.recorded_settings import conditions
from rotation_advisor.analysis.summary import PoolSummary, Summary
from rotation_advisor.events.key import Key, qualified
from rotation_advisor.report import words
from rotation_advisor.report.terminal import TextWriter
from rotation_advisor.report.text import CAVEAT, write_pool
from rotation_advisor.rounds.attributes import latest_attributes, starts
from rotation_advisor.rounds.round import Round
from rotation_advisor.text import plural
from rotation_advisor.units import DAY, NEVER, instant, to_datetime

_COLUMNS = ("Started (UTC)", "Ended (UTC)", "Age", "In evidence", "Outcome")


def write_explanation(
    writer: TextWriter, keys: Sequence[Key], shard: Shard, summary: Summary, most_rounds: int
) -> None:
    """Write each credential's advice, its reason and its rounds, and then their pools' verdicts."""
    assert summary.as_of is not None
    now = instant(summary.as_of)
    writer.say(f"As of {_utc(now)}.")
    names = {shard.pools.identity(name): name for name in summary.pools}
    summaries = {identity: summary.pools[name] for identity, name in names.items()}
    pools: dict[str, None] = {}
    for key in keys:
        rounds, [(_, standing)] = shard.rounds(key), shard.state.credentials([key])
        current = rounds[-1]
        spec = current.advised_pool
        pool = standing.pool if standing else spec.name if spec else None
        writer.heading(f"{qualified(key)}: {key[1]}{f', in pool {pool}' if pool else ''}")
        policy = shard.policy(pool) if pool else None
        if not standing and policy and _may_have_been_reset(current, policy, now):
            writer.statements(_check_by_hand(current))
        else:
            writer.statements(_advice(standing, current, now))
        if current.known:
            writer.statements(_why_the_pool(key, shard))
        evidence = [
            summaries.get(shard.pools.identity(r.pool.name)) if r.pool else None for r in rounds
        ]
        _write_rounds(writer, rounds, evidence, now, most_rounds)
        if pool:
            pools[shard.pools.identity(pool)] = None
    for identity in pools:
        if identity in names:
            write_pool(writer, names[identity], summaries[identity])
    if pools:
        writer.gap()
        writer.say(CAVEAT)


def _why_the_pool(key: Key, shard: Shard) -> dict[str, str]:
    """Say why a credential is in its pool, and which attributes it has today."""
    from_file, rules = shard.pools.spec_of.undated(key), shard.pools.settings.pool_rules
    history, rounds = shard.store.view(shard.store[key]), shard.rounds(key)
    start, today = (
        starts(history, rounds, from_file)[-1],
        latest_attributes(history, rounds, from_file),
    )
    undated, began_in = dict(from_file), rounds[-1].pool
    number = shard.pools.spec_of.first_match(key, start.source, dict(today))
    if start.pool:
        why = "The event that began this round names it."
    elif number is None:
        why = "No event names a pool for this round, and no pool rule matches it."
    else:
        why = f"Pool rule {number + 1} is the first that matches: {conditions(rules[number])}."
    if began_in and rounds[-1].moved_to:
        why += (
            " The round began before these attributes were known, so it counts as evidence in the "
            f"pool {began_in.name}."
        )
    described = ", ".join(
        f"{name} = {value}{' (undated, from input.attribute_file)' * (undated.get(name) == value)}"
        for name, value in today
    )
    return {"Pool": why, "Attributes": f"{described}."}


def _may_have_been_reset(current: Round, policy: Policy, now: int) -> bool:
    """Return whether a compromise is so old that the log would not show a reset after it."""
    if not current.pool or current.start >= 0 or current.attack == NEVER:
        return False
    return predates_log(current.last_alert, current.pool, policy, now)


def _check_by_hand(current: Round) -> dict[str, str]:
    return {
        "Advice": "None. Check by hand.",
        "Why": f"It was compromised at {_utc(current.attack)}, before the log of rotations began, "
        "so it is not known to have been reset.",
    }


def _advice(standing: StandingAdvice | None, current: Round, now: int) -> dict[str, str]:
    if standing is None:
        if current.known or current.attack != NEVER:
            return {"Advice": "None yet. Advice is held while old events are being read."}
        return {"Advice": "None.", "Why": "No rotation, inventory or standing compromise is known."}
    if standing.reason == "no_expiry":
        why = "This round was picked at random to try" if standing.trial else "Its pool has"
        return {"Advice": "Rotate only after a compromise.", "Why": f"{why} no expiry."}
    if standing.action == "cancel":
        why = f"It was retired at {_utc(standing.anchor)}."
        if standing.reason == "retracted":
            why = "Its compromise was retracted, and no round is open to set a date from."
        elif standing.reason == "removed":
            why = "An import gave it another name, or dropped all its events."
        return {"Advice": "No rotation is needed.", "Why": why}
    if standing.reason == "compromised":
        since = "has not been rotated since" if current.known else "no rotation since is logged"
        why = f"It was compromised at {_utc(standing.anchor)} and {since}."
        return {"Advice": "Rotate now.", "Why": why}
    assert standing.rotate_at is not None
    advice = "Rotate now."
    if standing.action == "schedule":
        wait = f", in {_duration(standing.rotate_at - now)}" if standing.rotate_at > now else ""
        advice = f"Rotate at {_utc(standing.rotate_at)}{wait}."
    return {"Advice": advice, "Why": _why_the_date(standing, current)}


def _why_the_date(standing: StandingAdvice, current: Round) -> str:
    from_inventory = current.start == standing.anchor and current.entry != current.start
    began = "An inventory says that it was last set" if from_inventory else "It was last rotated"
    period, due = words.period(standing.period / DAY), _utc(standing.anchor + standing.period)
    parts = [f"{began} at {_utc(standing.anchor)}."]
    if standing.trial:
        parts.append(f"This round was picked at random to try a period of {period}.")
    elif standing.reason == "period_changed":
        parts.append(f"The pool's period has since changed to {period}.")
    elif standing.reason == "pool_changed":
        parts.append(f"It has since moved to this pool, whose period is {period}.")
    elif standing.reason == "trial_ended":
        parts.append(f"Its trial has ended, so it is back on the pool's period, {period}.")
    else:
        parts.append(f"Its period is {period}.")
    if standing.reason == "retracted":
        parts.append("The compromise reported in this round was retracted.")
    if not standing.overdue and standing.rotate_at != standing.anchor + standing.period:
        parts.append(f"That gives {due}, which the pool's window or a freeze rules out.")
    if standing.overdue:
        parts.append(f"It was due at {due}.")
    if standing.reason == "catch_up":
        parts.append("Overdue credentials get dates spread over catch_up, not all the same day.")
    return " ".join(parts)


def _write_rounds(
    writer: TextWriter,
    rounds: Sequence[Round],
    pools: Sequence[PoolSummary | None],
    now: int,
    most: int,
) -> None:
    """Write a table of the latest rounds. `pools` holds the summary of each round's pool."""
    # A stretch with no known round is listed only if a compromise was reported in it.
    listed = [
        (round_, after, pool)
        for round_, after, pool in zip(rounds, [*rounds[1:], None], pools, strict=True)
        if round_.known or round_.attack != NEVER or round_.suspected or round_.retracted
    ]
    if shown := listed[-most:]:
        writer.gap()
        rows = [_row(*each, now) for each in shown]
        writer.table([_COLUMNS, *rows], ["", *(_note(round_) for round_, *_ in shown)])
    if earlier := len(listed) - len(shown):
        writer.say(f"Not shown: {plural(earlier, 'earlier round')}; see --rounds.", indent=2)


def _row(round_: Round, after: Round | None, pool: PoolSummary | None, now: int) -> tuple[str, ...]:
    return (
        _without_zone(round_.start) if round_.known else "unknown",
        "open" if after is None else _without_zone(round_.end),
        _duration(max(min(round_.end, now) - round_.start, 0)) if round_.known else "",
        _in_evidence(round_, pool) if pool else "no",
        _outcome(round_, after),
    )


def _in_evidence(round_: Round, pool: PoolSummary) -> str:
    """Say how much of a round counts as evidence, given the time that the pool's logs cover."""
    covered, horizon = pool.coverage, instant(pool.evidence.horizon)
    assert covered is not None
    since = instant(covered.compromises_since) if covered.compromises_since else -1
    until = instant(covered.compromises_until) if covered.compromises_until else NEVER
    before, leave = round_.unknown_age, min(round_.attack, round_.end)
    if (before and before.listed) or (round_.first and NEVER != round_.attack <= round_.entry):
        inside = since <= round_.attack <= until or (round_.attack == NEVER and since < round_.end)
        return "rate only" if inside else "no"
    entry = max(round_.entry, since)
    if not round_.known or entry >= min(leave, until):
        return "no"
    if entry >= horizon:
        return "not yet"
    ages_from = covered.rotations_since if "rotations_since" in covered.declared else None
    if ages_from and leave <= instant(ages_from):
        return "rate only"
    return "yes" if leave <= min(horizon, until) and entry == round_.start else "in part"


def _outcome(round_: Round, after: Round | None) -> str:
    parts = ["compromised"] if round_.attack != NEVER else []
    if after is not None:
        parts.append("rotated" if after.known else "retired")
    return ", then ".join(parts)


def _note(round_: Round) -> str:
    parts = []
    if round_.known and round_.entry == NEVER:
        parts.append("Known only from an inventory with no snapshot time.")
    elif round_.known and round_.entry != round_.start:
        parts.append(f"Watched from the inventory of {_without_zone(round_.entry)}.")
    if round_.attack != NEVER:
        where = "at an unknown age" if round_.unknown_age else "unmatched to any round"
        if round_.known:
            where = f"at the age of {_duration(round_.attack - round_.start)}"
        if round_.attack < round_.reported < NEVER:
            where += f"; reported {_duration(round_.reported - round_.attack)} later"
        parts.append(f"Compromised {_without_zone(round_.attack)}, {where}.")
    if round_.suspected:
        parts.append("A suspected compromise was left out.")
    if round_.retracted:
        parts.append("A compromise was retracted.")
    return " ".join(parts)


def _utc(time: int) -> str:
    return words.moment(to_datetime(time))


def _without_zone(time: int) -> str:
    return _utc(time).removesuffix(" UTC")


def _duration(duration: int) -> str:
    return words.length(duration / DAY)
