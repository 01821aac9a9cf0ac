"""What identifies one credential."""

import zlib
from enum import IntEnum

Key = tuple[str, str, str]
"""Subject, credential and scope."""


def subject_hash(subject: str) -> int:
    """Return a 32-bit hash of a case-folded subject. This is part of the stored format."""
    return zlib.crc32(subject.encode())


def shard_of(subject: str, shards: int) -> int:
    """Return the shard that holds a case-folded subject."""
    return subject_hash(subject) % shards


class Kind(IntEnum):
    """What a credential is, as far as its name shows. The standards differ between the kinds."""

    PASSWORD = 0
    AWS_KEY = 1
    OTHER_KEY = 2
    """Any other key, token or secret."""

    @classmethod
    def of(cls, credential: str) -> "Kind":
        """Return the kind of the credential with this name."""
        name = credential.lower()
        if "password" in name:
            return cls.PASSWORD
        return cls.AWS_KEY if name.startswith(("akia", "access_key")) else cls.OTHER_KEY


def qualified(key: Key) -> str:
    """Return the subject as rewrite rules and aliases know it: after its scope, if it has one."""
    return f"{key[2]}\\{key[0]}" if key[2] else key[0]
