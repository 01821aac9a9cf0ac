"""Stream the records of files."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from rotation_advisor.errors import AdvisorError
from rotation_advisor.settings import Settings


def read_records(
    paths: Sequence[Path], settings: Settings, progress: Callable[[int], None] | None = None
) -> Iterator[tuple[str, int, object]]:
    """Yield each record, after its file's name and its line number, for `Normalizer` to read.

    `progress` is told now and then how many more bytes of the files have been read.
    """
    for path in paths:
        try:
            with path.open("rb") as lines:
                for number, line in enumerate(lines, 1):
                    if line.strip():
                        yield str(path), number, line
        except OSError as error:
            raise AdvisorError(f"cannot read {path}: {error.strerror}") from None
        if progress:
            progress(path.stat().st_size)
