"""What identifies one credential."""

import zlib

Key = tuple[str, str, str]
"""Subject, credential and scope."""


def subject_hash(subject: str) -> int:
    """Return a 32-bit hash of a case-folded subject. This is part of the stored format."""
    return zlib.crc32(subject.encode())


def shard_of(subject: str, shards: int) -> int:
    """Return the shard that holds a case-folded subject."""
    return subject_hash(subject) % shards


def qualified(key: Key) -> str:
    """Return the subject as rewrite rules and aliases know it: after its scope, if it has one."""
    return f"{key[2]}\\{key[0]}" if key[2] else key[0]
