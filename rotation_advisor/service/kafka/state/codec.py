"""How internal records are written: a header with the format version, then deflated JSON."""

import struct
import zlib
from collections.abc import Callable
from typing import Any

import msgspec
import orjson

from rotation_advisor.errors import StateError
from rotation_advisor.service.kafka.types import RESTORE, ConsumerRecord

VERSION = 1
"""What is written unless a record needs more, so that release 0.1.0 can run beside this one."""
NEWEST_VERSION = 2
"""Adds attributes, and requests from an operator."""
PART_BYTES = 512 * 2**10
"""Half of what brokers accept by default."""

_MAGIC = b"RA"
_HEADER = struct.Struct(">2sHHH")
"""The magic bytes, the version, this part's index, and the number of parts."""


def encode(value: object, version: int = 0) -> list[bytes]:
    """Return a JSON value as one or more parts, each small enough to be a record."""
    body = zlib.compress(orjson.dumps(value), 1)
    starts = range(0, len(body), PART_BYTES)
    return [
        _HEADER.pack(_MAGIC, version or VERSION, index, len(starts))
        + body[start : start + PART_BYTES]
        for index, start in enumerate(starts)
    ]


def encode_named(name: str, value: object, version: int = 0) -> list[tuple[bytes, bytes]]:
    """Return the keys and values of the records that hold a value in a compacted topic."""
    return [(f"{name}#{index}".encode(), part) for index, part in enumerate(encode(value, version))]


def decode(body: bytes, topic: str, parse: Callable[[bytes], Any] = orjson.loads) -> Any:
    """Return the value in a body that an `Assembler` gave."""
    try:
        return parse(zlib.decompress(body))
    except (zlib.error, orjson.JSONDecodeError, msgspec.DecodeError):
        raise StateError(f"{topic} holds a damaged record; {RESTORE}") from None


def check_version(version: int, where: str) -> None:
    """Refuse what a later release wrote."""
    if version > NEWEST_VERSION:
        raise StateError(
            f"{where} is in format version {version}, and this release reads only up to "
            f"{NEWEST_VERSION}; it has been left untouched. Run the newer release that wrote it"
        )


class Assembler:
    """Puts the parts of values back together. One transaction writes them, so they are in a row."""

    def __init__(self, topic: str) -> None:
        self._topic = topic
        self._name = ""
        self._parts: list[bytes] = []

    def feed(self, record: ConsumerRecord) -> tuple[str, bytes] | None:
        """Return a name and a body for `decode`, if this record completes one.

        Tombstones, and parts left over from a value that has since shrunk, give nothing.
        """
        if record.value is None:
            return None
        if len(record.value) < _HEADER.size or not record.value.startswith(_MAGIC):
            raise StateError(
                f"{self._topic} holds a record that rotation-advisor did not write, at offset "
                f"{record.offset}; nothing else may write to it. To recover, {RESTORE}"
            )
        _, version, index, count = _HEADER.unpack_from(record.value)
        check_version(version, f"the topic {self._topic}")
        name = (record.key or b"").rpartition(b"#")[0].decode(errors="replace")
        if index == 0:
            self._name, self._parts = name, []
        if (name, index) != (self._name, len(self._parts)):
            return None
        self._parts.append(record.value[_HEADER.size :])
        if len(self._parts) < count:
            return None
        parts, self._parts = self._parts, []
        return name, b"".join(parts)
