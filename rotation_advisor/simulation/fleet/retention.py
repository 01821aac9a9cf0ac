"""Trim a simulated log to what an organisation with limited retention would still have."""

from collections.abc import Sequence

from rotation_advisor.events import Observation
from rotation_advisor.events.observation import COMPROMISE, INVENTORY
from rotation_advisor.units import NEVER


def retained(
    log: Sequence[Observation],
    today: int,
    rotations: int = NEVER,
    compromises: int = NEVER,
    export: bool = False,
) -> list[Observation]:
    """Return the recent part of a log.

    Args:
        log: A world's events in order, up to today.
        today: The end of the log, in milliseconds since 1970.
        rotations: For how many milliseconds rotations and inventories are kept.
        compromises: For how many milliseconds compromises are kept.
        export: Whether to add today's inventory of all credentials.
    """
    kept = [
        event
        for event in log
        if today - event.newest <= (compromises if event.kind == COMPROMISE else rotations)
    ]
    last_set = {event.subject: event for event in log if export and event.kind != COMPROMISE}
    return kept + [event._replace(kind=INVENTORY, observed=today) for event in last_set.values()]
