"""The file that `state export` writes. docs/runbook.md describes its lines."""

import hashlib
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from sys import intern
from typing import Any, BinaryIO

import orjson
from pydantic import BaseModel

from rotation_advisor.advice.policy import Policy
from rotation_advisor.advice.recommendation import StandingAdvice
from rotation_advisor.advisor import Shard
from rotation_advisor.errors import StateError
from rotation_advisor.events.attributes import load_attributes
from rotation_advisor.events.observation import KIND_NAMES
from rotation_advisor.life_tables.life_table import LifeTable
from rotation_advisor.rounds.history import Fact, History

VERSION = 2
"""Version 2 adds the tombstones, and `id_form` to the advice. Release 0.2.0 wrote version 1."""
_FORMAT = "rotation-advisor-state"
_START = orjson.dumps({"format": _FORMAT})[:-1]

Credential = tuple[History, StandingAdvice | None]


class InputPosition(BaseModel):
    """How far one partition of the input had been read, and what had come of its records."""

    topic: str
    topic_id: str
    partition: int
    offset: int
    read: int = 0
    ignored: int = 0
    rejected: int = 0


class Header(BaseModel):
    """The first line."""

    format: str = _FORMAT
    version: int = VERSION
    group: str
    as_of: int
    """The snapshot holds at least every event that was on the input at this instant."""
    positions: list[InputPosition]
    policies: dict[str, Policy]


@dataclass
class Snapshot:
    """A whole file."""

    header: Header
    credentials: list[Credential] = field(default_factory=list)
    folded: dict[str, list[LifeTable]] = field(default_factory=dict)
    tombstones: dict[str, int] = field(default_factory=dict)


class SnapshotWriter:
    """Writes the header, then any number of shards, then the checksum."""

    def __init__(self, file: BinaryIO, header: Header) -> None:
        self.credentials = 0
        self._file, self._digest = file, hashlib.sha256()
        self._write(header.model_dump(mode="json"))

    def add(self, shard: Shard) -> None:
        """Write a shard's credentials, folded tables and tombstones."""
        for history, advice in shard.state.credentials():
            self._write(_dump(history, advice))
            self.credentials += bool(history.key[1])
        for pool, tables in shard.state.folded().items():
            for table in tables:
                self._write({"folded": pool, "table": table})
        if times := shard.state.tombstones.times:
            self._write({"tombstones": times})

    def finish(self) -> None:
        """Write the last line, without which the file is refused."""
        self._write({"sha256": self._digest.hexdigest()})

    def _write(self, value: dict[str, Any]) -> None:
        self._digest.update(line := orjson.dumps(value, option=orjson.OPT_APPEND_NEWLINE))
        self._file.write(line)


def is_snapshot(path: Path) -> bool:
    """Return whether a path is a regular file that begins as a snapshot does."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(len(_START)) == _START
    except OSError:
        return False


def read_snapshot(path: Path) -> Snapshot:
    """Read a whole file.

    Raises:
        StateError: It cannot be read, is no snapshot, is damaged, or is from a later release.
    """
    try:
        lines = _checked_lines(path)
        snapshot = Snapshot(Header.model_validate(next(lines)))
        for line in lines:
            if "folded" in line:
                snapshot.folded.setdefault(line["folded"], []).append(LifeTable.load(line["table"]))
            elif "tombstones" in line:
                snapshot.tombstones |= line["tombstones"]
            else:
                snapshot.credentials.append(_load(line))
    except OSError as error:
        raise StateError(f"cannot read {path}: {error.strerror}") from None
    except (KeyError, TypeError, ValueError):
        raise StateError(f"{path} has a line that is not in the form of an export") from None
    return snapshot


def _checked_lines(path: Path) -> Iterator[dict[str, Any]]:
    with path.open("rb") as file:
        if not (first := file.readline()).startswith(_START):
            raise StateError(f"{path} was not written by `state export`; unpack it if it is packed")
        digest, last = hashlib.sha256(), first
        for line in file:
            digest.update(last)
            last = line
        stated = first[len(_START) :].removeprefix(b',"version":').partition(b",")[0]
        if stated.isdigit() and int(stated) > VERSION:
            raise StateError(
                f"{path} is an export of version {int(stated)}, and this release reads only up to "
                f"{VERSION}; use the release that wrote it"
            )
        if last.strip() != orjson.dumps({"sha256": digest.hexdigest()}):
            raise StateError(f"{path} is cut short or was changed: its checksum does not match")
        file.seek(0)
        yield from (orjson.loads(line) for line in file if line != last)


def _dump(history: History, advice: StandingAdvice | None) -> dict[str, Any]:
    subject, credential, scope = history.key
    times = history.rotations.tolist()
    optional = {
        "scope": scope,
        "subject_as_logged": history.spelling,
        "rotations": times
        and {
            "times": times,
            "pool": history.pool,
            "source": history.source,
            "attributes": dict(history.attributes),
        },
        "events": [_dump_fact(fact) for fact in history.facts],
        "folded_until": history.floor if history.floor >= 0 else None,
        "folded_attributes": dict(history.carried),
        "advised_periods": list(history.advised.items()),
        "advice": advice and advice._asdict(),
    }
    return {"subject": subject, "credential": credential} | {k: v for k, v in optional.items() if v}


def _dump_fact(fact: Fact) -> dict[str, Any]:
    given = {n: getattr(fact, n) for n, v in Fact._field_defaults.items() if getattr(fact, n) != v}
    if fact.attributes:
        given["attributes"] = dict(fact.attributes)
    return {"type": KIND_NAMES[fact.kind], "time": fact.time, **given}


def _load(line: dict[str, Any]) -> Credential:
    history = History((line["subject"], intern(line["credential"]), intern(line.get("scope", ""))))
    history.spelling, history.floor = (
        line.get("subject_as_logged", ""),
        line.get("folded_until", -1),
    )
    if rotations := line.get("rotations"):
        history.rotations = array("q", rotations["times"])
        history.pool, history.source = intern(rotations["pool"]), intern(rotations["source"])
        history.attributes = load_attributes(rotations["attributes"].items())
    history.facts = [_load_fact(**event) for event in line.get("events", ())] or ()
    history.carried = load_attributes(line.get("folded_attributes", {}).items())
    history.advised = dict(line.get("advised_periods", ())) or history.advised
    advice = line.get("advice")
    return history, advice and StandingAdvice(**advice)


def _load_fact(**event: Any) -> Fact:
    attributes = load_attributes(event.pop("attributes", {}).items())
    return Fact(kind=KIND_NAMES.index(event.pop("type")), attributes=attributes, **event)
