"""The paragraphs at the top of a script: cautions, the written standard and the limits."""

from collections.abc import Iterator, Mapping, Sequence

from rotation_advisor.analysis.summary import PoolSummary, Summary
from rotation_advisor.analysis.verdict import is_recommended
from rotation_advisor.report import periods, words
from rotation_advisor.report.policies.platforms import Group, Member, Platform, shortest_group
from rotation_advisor.report.standards import a_year_after, conflicts
from rotation_advisor.settings.report import PoolNotes, ReportSettings
from rotation_advisor.text import plural
from rotation_advisor.units import DAY, YEAR, instant


def introduction(
    platform: Platform,
    groups: Sequence[Group],
    left_out: Mapping[str, Sequence[Member]],
    summary: Summary,
    report: ReportSettings,
) -> Iterator[str]:
    """Yield the paragraphs as plain text."""
    pools = {group.name: group.pool for group in groups}
    if groups and summary.as_of:
        yield (
            f"Rotation periods for {platform.title}, from the evidence up to "
            f"{summary.as_of:%Y-%m-%d}. Nothing has been changed. Review this script, then run "
            f"it. It assumes that the credentials in the files are kept in {platform.title}."
        )
        for name, pool in pools.items():
            yield from (
                f'CAUTION, pool "{name}": {doubt}' for doubt in _doubts(pool, report.notes(name))
            )
        review = report.review_by or a_year_after(summary.as_of)
        yield "FOR THE WRITTEN STANDARD"
        yield (
            f"These rules apply to credentials in {platform.title}"
            f"{f' at {report.organisation}' if report.organisation else ''}. "
            f"{' '.join(map(_rule, groups))} Any credential that is known or suspected to be "
            f"compromised must be changed immediately. These rules must be reviewed by {review}."
        )
        yield "WHAT THE SCRIPT SETS"
        for group in groups:
            yield " ".join(_effects(platform.title, group, groups, instant(summary.as_of)))
    else:
        yield f"There is nothing to set in {platform.title} for the credentials in the files."
    for name, pool in summary.pools.items():
        if others := left_out.get(name):
            yield (
                f'Pool "{name}": the script cannot set a period for '
                f"{plural(len(others), 'credential')}, such as {others[0].name} "
                f"({others[0].credential}). Their advice ({periods.every(pool, pool.period_days)}) "
                "must be followed by other means; `replay --out` gives the dates."
            )
        elif name not in pools:
            yield f'Pool "{name}" has no live credentials, so it gets no policy.'


def _doubts(pool: PoolSummary, notes: PoolNotes) -> Iterator[str]:
    period = periods.name(pool, pool.period_days)
    if pool.example_costs:
        yield "The costs are examples, not yours. Set your own before you apply this period."
    if pool.held:
        yield "The pool may look safer than it is, so its period is not being lengthened."
    if pool.verdict == "exploring":
        yield f"The learner is still exploring, so its choice ({period}) is not settled."
    elif not is_recommended(pool):
        yield f"There is too little evidence to recommend this period ({period})."
    elif not pool.recommended.supported:
        yield f"This period ({period}) is not yet confirmed: few credentials have lasted so long."
    yield from (warning.message for warning in pool.warnings)
    if conflict := conflicts(pool, notes):
        yield conflict
    if pool.compromised_credentials:
        waiting = plural(pool.compromised_credentials, "compromised credential")
        yield f"{waiting} must be changed now. This script does not do that; `replay` lists them."


def _rule(group: Group) -> str:
    who = f'{words.capital(group.kind.noun)}s in the group "{group.name}"'
    if not group.advised:
        return f"{who} do not expire."
    return f"{who} must be changed at least every {words.period(group.advised / DAY)}."


def _effects(title: str, group: Group, groups: Sequence[Group], now: int) -> Iterator[str]:
    def named(period: int) -> str:
        return words.period(period / DAY) if period else "no expiry"

    def older_than(period: int) -> int:
        return sum(member.last_set + period <= now for member in group.members)

    kind, period, count = group.kind, group.period, len(group.members)
    yield f'Pool "{group.name}", {plural(count, kind.noun)}: {named(period)}.'
    if period != group.advised:
        yield f"{title} cannot enforce the advice ({named(group.advised)}), so this is set instead."
    if period > group.advised > 0:
        yield "It is longer than advised, so the earlier changes must be made by other means."
    if period and (older := older_than(period)):
        yield f"The files show {older:,} older than that, which would {kind.when_older}."
    if group.is_default:
        yield (
            "This pool is too large to list, so its period becomes the default. The default also "
            "covers new accounts and accounts that are not in the files."
        )
    first = shortest_group([each for each in groups if each.kind == kind])
    if kind.shared_by and first.period != period and (period or not kind.has_opt_out):
        extra = count * (YEAR / first.period - (YEAR / period if period else 0))
        yield (
            f"{title} cannot enforce a period for each group: it has one for each "
            f"{kind.shared_by}, and the script sets the shortest. Where this pool shares its "
            f'{kind.shared_by} with "{first.name}", it gets {named(first.period)} instead. That '
            f"costs up to {words.amount(extra, 2)} more changes a year, and "
            f"{older_than(first.period):,} of its {kind.noun}s would {kind.when_older}. To avoid "
            f"this, give each pool its own {kind.shared_by}, or set the longer period and enforce "
            "the shorter one from the dates that `replay --out` gives."
        )
