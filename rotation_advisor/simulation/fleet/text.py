"""Put a fleet's result into words."""

from rotation_advisor.simulation.fleet.experiment import LEARNED, FleetResult
from rotation_advisor.text import plural, printable
from rotation_advisor.units import DAY, NO_EXPIRY, describe_days

_ROWS = 12


def describe(result: FleetResult) -> str:
    """Return the period over time, then how long learning took and what it saved."""
    timeline, summary = result.timeline, result.summary
    last, stay = timeline[-1], result.attacker_stay_days

    def period(days: float) -> str:
        return "no expiry" if summary.has_never and days * DAY == NO_EXPIRY else describe_days(days)

    lines = [f"{'after':>14}  {'recommended':>14}  {'truly best':>14}  {'cost over best':>14}"]
    for row in sorted({round(n * (len(timeline) - 1) / _ROWS) for n in range(_ROWS + 1)}):
        moment = timeline[row]
        after = describe_days(moment.day) if row else "start"
        excess = moment.cost_per_day / moment.cost_at_best - 1 if moment.cost_at_best else 0
        cells = after, period(moment.period_days), period(moment.best_period_days), f"{excess:+.1%}"
        note = "  change of rate detected" if moment.rate_changed else ""
        lines.append("  ".join(f"{cell:>14}" for cell in cells) + note)

    if len(last.pools) > 1:
        lines += [
            "",
            "The periods above are one pool's, and the costs are the whole fleet's. At the end:",
        ]
        lines += [
            f"  {printable(name)}: {plural(pool.credentials, 'credential')} on "
            f"{period(pool.period_days)}; {period(pool.best_period_days)} is best."
            for name, pool in last.pools.items()
        ]
    near = f"within {LEARNED:.0%} of the best period's cost"
    if result.learned_after_days is None:
        learning = f"After {describe_days(last.day)} the recommended period is not yet {near}."
    elif result.learned_after_days == 0:
        learning = f"The recommended period is {near} throughout."
    else:
        wait = describe_days(result.learned_after_days)
        learning = f"The recommended period is {near} after {wait}, and stays so."
    lines += [
        "",
        learning,
        f"Saving against {period(summary.current.period_days)}: {result.saving:z,.0f} over "
        f"the run, and {result.saving_per_year_at_end:z,.0f} a year at its end "
        f"(the best period would save {result.best_saving_per_year:z,.0f}), "
        f"in a world where {result.detected_share:.0%} of compromises are detected and intruders "
        f"{f'leave after {describe_days(stay)} on average' if stay else 'never leave'}.",
        f"Messages per rotation: {result.messages_per_rotation:.1f}.",
        "This is one synthetic run; other seeds will differ.",
    ]
    if summary.depends_on_assumptions:
        settings = ", ".join(question.setting for question in summary.open_questions)
        lines.append(f"The advisor is held back by what no log shows. Narrow these: {settings}.")
    if summary.assumptions["time_to_use"].high:
        lines.append(
            "Stolen credentials are used at once in this world, whatever time_to_use says."
        )
    if summary.example_costs:
        lines.append("The costs are examples. Give your own with --config.")
    return "\n".join(lines)
