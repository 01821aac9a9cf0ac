"""Write results to standard output, or atomically to files."""

import os
import shutil
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO

from rotation_advisor.errors import AdvisorError, SettingsError

_NOT_HTML = {
    *(".pdf", ".doc", ".docx", ".odt", ".rtf", ".md", ".txt", ".pptx", ".png", ".jpg", ".svg"),
    *(".json", ".jsonl", ".csv", ".tsv", ".xls", ".xlsx", ".xml", ".toml", ".zip", ".gz"),
}


def print_json(text: str) -> None:
    """Print JSON as UTF-8, whatever the terminal's encoding."""
    sys.stdout.buffer.write(f"{text}\n".encode())
    sys.stdout.flush()


def check_outputs(outputs: Mapping[str, Path | None], inputs: Sequence[Path | None]) -> None:
    """Check that every output can be written, and that none would overwrite or become an input.

    Args:
        outputs: The files to write, by the option that names each. `None` is skipped.
        inputs: Every file and folder that is read. `-` is standard input, and `None` is skipped.

    Raises:
        SettingsError: An output is unusable. The message names the option and the cause.
    """
    taken: dict[Path, str] = {}
    for option, path in outputs.items():
        if path is None:
            continue
        target = Path(os.path.realpath(path))
        try:
            problem = _conflict_with_inputs(target, inputs) or _why_unwritable(target)
        except OSError as error:
            problem = f"cannot be written: {error.strerror}"
        if not problem and option == "--report" and target.suffix.lower() in _NOT_HTML:
            problem = "would hold HTML; name it .html, and print that from a browser for a PDF"
        if target in taken:
            problem = f"is also given to {taken[target]}"
        if problem:
            raise SettingsError(f"{option}: {path} {problem}")
        taken[target] = option


@contextmanager
def whole_file(path: Path, private: bool = False) -> Iterator[BinaryIO]:
    """Yield a temporary file, which replaces `path` only if the block ends without an error.

    With `private`, the file is readable only by its owner, from the moment it is created.

    Raises:
        AdvisorError: The file could not be written.
    """
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".rotation-advisor-{os.urandom(8).hex()}.part")
    try:
        with open(draft, "xb", opener=partial(os.open, mode=0o600 if private else 0o666)) as file:
            # Advice names people, so keep the permissions of the file that is being replaced.
            with suppress(FileNotFoundError):
                if not private:
                    shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise AdvisorError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _conflict_with_inputs(target: Path, inputs: Sequence[Path | None]) -> str | None:
    for source in filter(None, inputs):
        if source.is_dir() and target.is_relative_to(source.resolve()):
            return f"lies in the input folder {source}, where it would be read as a log"
        # A missing input is reported by whatever reads it.
        with suppress(OSError, ValueError):
            status = os.fstat(sys.stdin.fileno()) if str(source) == "-" else source.stat()
            if os.path.samestat(status, target.stat()):
                return "is an input, and would be overwritten"
    return None


def _why_unwritable(target: Path) -> str | None:
    if target.exists() and not target.is_file():
        return "is not a regular file"
    if not target.parent.is_dir():
        return "is in a folder that does not exist"
    if not os.access(target.parent, os.W_OK):
        return "is in a folder that cannot be written to"
    return None
