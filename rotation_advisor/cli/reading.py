"""Open a command's inputs: log files, exported state, and tables of tickets or credentials."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from hashlib import file_digest
from itertools import chain
from pathlib import Path

import typer

from rotation_advisor.cli.common import say
from rotation_advisor.cli.input_options import InputOptions
from rotation_advisor.errors import SettingsError
from rotation_advisor.formats import Normalizer, read_records, total_size
from rotation_advisor.formats.aliases import with_aliases
from rotation_advisor.formats.input_counts import InputCounts
from rotation_advisor.formats.readers.content import Progress
from rotation_advisor.formats.readers.display_names import DisplayNames
from rotation_advisor.formats.readers.files import Located, list_files, name_of
from rotation_advisor.formats.readers.incidents import read_incidents
from rotation_advisor.formats.readers.inventory import read_inventory
from rotation_advisor.formats.readers.pieces import Piece, divide
from rotation_advisor.formats.readers.schema_registry import SchemaRegistry
from rotation_advisor.formats.snapshots import SnapshotTimes
from rotation_advisor.replay.directory import Directory
from rotation_advisor.replay.replay import InputStats
from rotation_advisor.settings import Settings
from rotation_advisor.snapshot.file import is_snapshot


class Inputs:
    """The input files of one command.

    The tables of `--incidents` and `--inventory` are read in the constructor, so that a wrong
    column is reported early. With `checksums`, the SHA-256 of each file is added to `stats` as the
    file is read. With `join`, a directory export among the files may join the names in the others,
    and `settings` then has those aliases.

    Raises:
        BadParameter: No file is given.
        AdvisorError: A file is missing, or a table cannot be read.
    """

    def __init__(
        self,
        files: Sequence[Path] | None,
        given: InputOptions,
        settings: Settings,
        checksums: bool = False,
        join: bool = True,
    ) -> None:
        self.snapshots = [path for path in files or () if is_snapshot(path)]
        """The files that `state export` wrote."""
        self._files = [path for path in files or () if path not in self.snapshots]
        self.settings = settings
        incidents, inventory = given["incidents"] or [], given["inventory"] or []
        self.paths = [*(files or ()), *inventory, *incidents]
        if not self.paths:
            raise typer.BadParameter(
                "name a FILE to read, or a table with --incidents or --inventory"
            )
        SnapshotTimes(settings.input).check(list_files([*self._files, *inventory]))
        self.size = total_size(self._files)
        self.stats = InputStats()
        self.hashed = checksums
        directory = Directory(list_files(self._files), settings, self.normalizer())
        people = directory.display_names() if incidents else DisplayNames()
        stats = self.stats
        sums = stats.checksums if checksums else None
        listed = read_inventory(inventory, settings, sums)
        tickets = read_incidents(incidents, settings, people, sums)
        self.tickets = tickets.records
        self.rows = listed.records + tickets.records
        """The records that came of the tables."""
        stats.mapped_tables = listed.tables + tickets.tables
        stats.warnings = listed.warnings + tickets.warnings
        for table in stats.mapped_tables:
            say(table.describe())
        # The service's state keeps the names that it has, so logs beside it must keep theirs.
        may_join = join and not self.snapshots
        aliases, file = directory.links(listed.records, self.tickets) if may_join else ({}, "")
        if aliases:
            self.settings = with_aliases(settings, aliases)
            stats.joined = (
                f"The names in {file} belong to the accounts in {directory.exports[0]}, which "
                "links each logon name to an address. So each account goes by its address. If the "
                "two hold different passwords, give each source a pool with [[pool_rules]]."
            )
            say(stats.joined)

    def normalizer(self) -> Normalizer:
        """Return a `Normalizer` that is connected to the configured schema registry."""
        return Normalizer(self.settings, SchemaRegistry(self.settings.input.schema_registry))

    def records(self, progress: Progress | None) -> Iterator[Located]:
        """Return an iterator over the records of the log files, followed by those of the tables."""
        if self.snapshots:
            raise SettingsError(
                f"{self.snapshots[0]} is an export of the service's state, and no log; "
                "`replay`, `explain` and `state import` read it"
            )
        logs = read_records(self._files, self.settings, progress, self.stats.pages)
        return chain(logs, self.rows)

    def lots(self) -> list[list[Piece]]:
        """Split the log files into batches that separate processes can read."""
        return divide(list_files(self._files))

    def add_checksum(self, path: Path) -> None:
        """Add the SHA-256 of a settings file or an export to `stats`.

        A missing file is skipped here, because the code that reads it reports the error.
        """
        if path.is_file():
            with suppress(OSError), path.open("rb") as file:
                self.stats.checksums[str(path)] = file_digest(file, "sha256").hexdigest()

    def note_empty_files(self) -> None:
        """Add the files that held no record to `stats`. Call this after all input has been read."""
        counts = self.stats.counts
        workbooks = {name.rpartition("[")[0] for name in counts}
        for name in map(name_of, list_files(self._files)):
            if name not in workbooks:
                counts.setdefault(name, InputCounts())
