"""When each listing was made, and which of its credentials had ended by then."""

from contextlib import suppress
from datetime import datetime
from pathlib import Path

from rotation_advisor.clock import Clock
from rotation_advisor.errors import SettingsError
from rotation_advisor.events.timestamps import TimeStyle, parse_time
from rotation_advisor.formats.outcomes import Ignored, Rejected
from rotation_advisor.formats.readers.files import name_of
from rotation_advisor.formats.sources.base import Draft, Parsed
from rotation_advisor.formats.sources.drafts import ENDING, FROM_SCAN, Ending, never_set
from rotation_advisor.settings.inputs import InputSettings
from rotation_advisor.units import to_datetime

UNDATED_END = Ignored(
    "a disabled or revoked credential, which is retired only if the listing has a time "
    "(--snapshot-time)"
)


class SnapshotTimes:
    """The snapshot time of each file.

    Raises:
        SettingsError: One of the times cannot be read.
    """

    def __init__(self, settings: InputSettings) -> None:
        def parse(text: str, option: str) -> datetime:
            try:
                return parse_time(text, TimeStyle.of(settings))
            except ValueError as error:
                raise SettingsError(f"{option}: {error}") from None

        common = settings.snapshot_time
        self._common = parse(common, "input.snapshot_time (--snapshot-time)") if common else None
        self._own = {
            Path(name_of(Path(file))).absolute(): parse(time, f"--snapshot-time for {file}")
            for file, time in settings._file_times.items()
        }

    def of(self, name: str) -> datetime | None:
        """Return the time of a file or worksheet, by the name that messages show for it."""
        return self.given_for(name) or self._common

    def given_for(self, name: str) -> datetime | None:
        """Return the time that was given for this very file, or else for a folder that holds it."""
        return next((self._own[path] for path in self._places(name) if path in self._own), None)

    def check(self, files: list[Path]) -> None:
        """Raise a `SettingsError` if a time was given for a path that is not among these files."""
        places = {path for file in files for path in self._places(name_of(file))}
        for path in sorted(self._own.keys() - places):
            raise SettingsError(f"--snapshot-time: {path} is not among the files to read")

    def _places(self, name: str) -> list[Path]:
        if not self._own or not name:
            return []
        path = Path(name).absolute()
        workbook = [Path(name.rpartition("[")[0]).absolute()] if name.endswith("]") else []
        return [path, *workbook, *path.parents]


def settle(listed: Draft, snapshot: datetime | None, style: TimeStyle) -> list[Parsed]:
    """Return the events of an inventory that has an `Ending`.

    A credential that has ended gives a retirement and no inventory. It may have been disabled for
    years, and an inventory would count those years as time at risk.
    """
    event = listed.copy()
    ending: Ending = event.pop(ENDING)
    source = event["source"]
    try:
        field = "observed_at"
        taken = parse_time(event[field], style) if event.get(field) else snapshot
        field = "the time of expiry or deletion"
        end = parse_time(ending.time, style) if ending.time else None
    except ValueError as error:
        return [Rejected(f"{source}: {field}: {error}")]
    has_expired = end is not None and end <= (taken or to_datetime(Clock().now()))
    events: list[Parsed] = [event if event["time"] else never_set(source)]
    if ending.is_leaked:
        events.append(event | {"type": "compromise", "time": taken, FROM_SCAN: True})
    if not (has_expired or ending.is_disabled):
        return events
    # A retirement must not come before the credential's last rotation, or before its leak.
    if not has_expired or (taken and ending.is_leaked) or _was_set_after(event, end, style):
        end = taken
    if end is None:
        return [UNDATED_END]
    retirement = event | {"type": "retirement", "time": end.isoformat()}
    retirement |= {"observed_at": None, "attributes": None}
    # Without a credential, a retirement would end all of the subject's.
    retirement["credential"] = event.get("credential") or "password"
    return (
        [*events, retirement]
        if taken and (ending.is_leaked or ending.keeps_inventory)
        else [retirement]
    )


def _was_set_after(event: Draft, end: datetime | None, style: TimeStyle) -> bool:
    with suppress(ValueError):
        return end is not None and parse_time(event["time"], style) > end
    return False
