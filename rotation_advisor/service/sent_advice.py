"""What `run --follow` has sent, kept in a file so that a restart repeats none of it."""

import hashlib
import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import orjson
import structlog

from rotation_advisor.advice.policy import Policy
from rotation_advisor.advice.recommendation import Advice, StandingAdvice
from rotation_advisor.advisor import Shard
from rotation_advisor.errors import StateError

log = structlog.get_logger(__name__)

_VERSION = 2
"""Version 2 adds `id_form` to the standing advice. Rows of version 1 take its default."""
_SET_UP = f"""
    PRAGMA locking_mode = EXCLUSIVE;
    PRAGMA secure_delete = ON;
    BEGIN EXCLUSIVE;
    CREATE TABLE IF NOT EXISTS advice (key BLOB PRIMARY KEY, standing BLOB) WITHOUT ROWID;
    CREATE TABLE IF NOT EXISTS policies (pool TEXT PRIMARY KEY, policy TEXT);
    PRAGMA user_version = {_VERSION};
    COMMIT;
"""


def open_sent_advice(chosen: Path | None, followed: Path) -> "SentAdvice":
    """Open the state file that the settings name, or else the default one for a log.

    Where the default one cannot be used, the service warns and goes on without.

    Raises:
        StateError: The file that the settings name cannot be used.
    """
    if chosen is not None:
        return SentAdvice(chosen)
    name = hashlib.sha256(os.fsencode(followed.absolute())).hexdigest()[:16]
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")  # noqa: PTH111
    folder = os.environ.get("STATE_DIRECTORY") or Path(home, "rotation-advisor")
    try:
        return SentAdvice(Path(folder, f"follow-{name}.sqlite"))
    except StateError as error:
        log.warning("a restart will send all advice again", reason=str(error))
        return SentAdvice(None)


class SentAdvice:
    """The standing advice and the policies, in SQLite. One process at a time may hold the file.

    Args:
        path: The file, which is made if it is missing. With `None`, nothing outlasts the process.
    """

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._policies: list[Policy] = []
        with self._errors():
            if path is not None:
                path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                if not path.exists():
                    path.touch(0o600)
            self._database = sqlite3.connect(path or "", timeout=1)
            try:
                if self._database.execute("PRAGMA user_version").fetchone()[0] > _VERSION:
                    raise StateError(f"{path} was written by a later release")
                self._database.executescript(_SET_UP)
            except (sqlite3.Error, StateError):
                self.close()
                raise
        if path is not None:
            log.info("keeping the advice that was sent", file=str(path))

    def restore(self, shard: Shard) -> None:
        """Hand a shard what was sent before. Credentials that it does not hold are dropped."""
        with self._errors(), self._database as database:
            for (text,) in database.execute("SELECT policy FROM policies ORDER BY rowid"):
                policy = Policy.model_validate_json(text)
                shard.follow(policy)
            gone = [
                (key,)
                for key, standing in database.execute("SELECT key, standing FROM advice")
                if not shard.state.restore_advice(
                    tuple(orjson.loads(key)), StandingAdvice(*orjson.loads(standing))
                )
            ]
            database.executemany("DELETE FROM advice WHERE key = ?", gone)

    def save(self, advice: Iterable[Advice], policies: Iterable[Policy]) -> None:
        """Note advice that has been written out, and the policies that it followed."""
        rows = [(orjson.dumps(a.credential), orjson.dumps(list(a.standing))) for a in advice]
        changed = [] if (policies := list(policies)) == self._policies else policies
        self._policies = policies
        if rows or changed:
            with self._errors(), self._database as database:
                database.executemany("REPLACE INTO advice VALUES (?, ?)", rows)
                database.executemany(
                    "REPLACE INTO policies VALUES (?, ?)",
                    [(policy.pool, policy.model_dump_json()) for policy in changed],
                )

    def close(self) -> None:
        """Let go of the file."""
        self._database.close()

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            cause = "another process is using it" if "locked" in str(error) else error
            raise StateError(
                f"cannot use the state file {self._path}: {cause}; set follow.state_file to another"
            ) from None
