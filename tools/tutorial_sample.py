"""Write the tutorial's synthetic files: what a company has today, and again twelve weeks later."""

import csv
import gzip
import random
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

import orjson
from openpyxl import Workbook

from rotation_advisor.events.observation import COMPROMISE, INVENTORY, ROTATION, Observation
from rotation_advisor.simulation.fleet import Group, Scenario, World, yearly_rate
from rotation_advisor.simulation.fleet.retention import retained
from rotation_advisor.units import DAY, NO_EXPIRY, WEEK, YEAR, instant, to_datetime

FOLDER = Path(__file__).parent.parent / "sample_events/tutorial"
TODAY = instant(datetime(2026, 10, 1, tzinfo=UTC))
REVIEW = TODAY + 12 * WEEK
WORLD = Scenario(
    credentials=2000,
    risk=yearly_rate(0.02),
    duration=3 * YEAR,
    time_to_detect=3 * DAY,
    detected_share=0.5,
    dated_at_detection=True,
    reset_after=DAY,
    ignoring=1,
    habit_spread=0.1,
    groups=(Group(0.05, 8, "admin"), Group(0.3, 6, "mfa", "false")),
    start=TODAY - 2 * YEAR,
)
_FILETIME_AT_EPOCH = 116_444_736 * 10**9


def _logon(event: Observation) -> str:
    return event.subject.replace("user-", "u")


def _address(event: Observation) -> str:
    return f"{_logon(event)}@corp.example"


def write_accounts(path: Path, inventory: Sequence[Observation]) -> None:
    """Write the accounts as PowerShell's Export-Csv does."""
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(("SamAccountName", "UserPrincipalName", "adminCount", "pwdLastSet"))
        for each in sorted(inventory, key=_logon):
            admin = 1 if ("admin", "true") in each.attributes else ""
            changed = _FILETIME_AT_EPOCH + each.time * 10_000
            writer.writerow((_logon(each), _address(each), admin, changed))


def write_mfa(path: Path, inventory: Sequence[Observation]) -> None:
    """Write who has registered for MFA, with the columns of Entra ID's report."""
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(("userPrincipalName", "isMfaRegistered"))
        for each in sorted(inventory, key=_logon):
            writer.writerow((_address(each), ("mfa", "true") in each.attributes))


def write_tickets(
    path: Path,
    hits: Sequence[Observation],
    others: Sequence[Observation],
    since: int,
    until: int,
    first_number: int,
) -> None:
    """Write a ticket for each compromise, and for as many false alarms."""
    rng = random.Random(0)  # noqa: S311
    tickets = [(hit.time, _address(hit), "Confirmed") for hit in hits]
    tickets += [
        (rng.randrange(since, until), _address(each), "False positive")
        for each in rng.sample(others, len(hits))
    ]
    workbook = Workbook()
    sheet = workbook.active
    sheet.title = "Incidents"
    sheet.append(("Number", "Opened", "Affected user", "Summary", "Resolution"))
    for number, (time, address, resolution) in enumerate(sorted(tickets), first_number):
        opened = to_datetime(time).replace(tzinfo=None, microsecond=0)
        sheet.append((f"INC{number}", opened, address, "Suspicious sign-in", resolution))
    workbook.save(path)


def write_okta_log(path: Path, rotations: Sequence[Observation]) -> None:
    """Write each change of password, and a sign-in that says nothing about one."""
    lines = []
    for each in rotations:
        user = {"type": "User", "alternateId": _address(each)}
        for name in ("user.session.start", "user.account.update_password"):
            record = {
                "uuid": f"synthetic-{len(lines)}",
                "published": to_datetime(each.time),
                "eventType": name,
                "outcome": {"result": "SUCCESS"},
                "actor": user,
                "target": [user],
            }
            lines.append(orjson.dumps(record, option=orjson.OPT_UTC_Z | orjson.OPT_APPEND_NEWLINE))
    path.write_bytes(gzip.compress(b"".join(lines), mtime=0))


def write_files(folder: Path) -> None:
    """Write what the company still has of two years, and what it exports for its review."""
    world = World(WORLD, 90 * DAY)
    log = world.events_until(TODAY)
    inventory = _write_exports(folder, log, TODAY, (90 * DAY, YEAR), 1001)
    write_mfa(folder / "mfa.csv", inventory)
    # The company follows the tutorial's report, and drops expiry for all but the administrators.
    for each in inventory:
        if ("admin", "true") not in each.attributes:
            world.obeys[world.index[each.subject]] = True
            world.advise(each.subject, each.time + NO_EXPIRY, False, TODAY)
    log += world.events_until(REVIEW)
    (folder / "later").mkdir(exist_ok=True)
    _write_exports(folder / "later", log, REVIEW, (90 * DAY, REVIEW - TODAY), 2001)


def _write_exports(
    folder: Path, log: list[Observation], now: int, kept: tuple[int, int], first_number: int
) -> list[Observation]:
    """`kept` says how far back the rotations and the tickets go. Return the inventory."""
    left = retained(log, now, *kept, export=True)
    inventory, rotations, hits = (
        [event for event in left if event.kind == kind]
        for kind in (INVENTORY, ROTATION, COMPROMISE)
    )
    write_accounts(folder / "accounts.csv", inventory)
    write_tickets(folder / "tickets.xlsx", hits, inventory, now - kept[1], now, first_number)
    write_okta_log(folder / "okta.jsonl.gz", rotations)
    return inventory


if __name__ == "__main__":
    write_files(FOLDER)
