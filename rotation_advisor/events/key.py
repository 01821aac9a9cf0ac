"""What identifies one credential."""

Key = tuple[str, str, str]
"""Subject, credential and scope."""


def qualified(key: Key) -> str:
    """Return the subject as rewrite rules and aliases know it: after its scope, if it has one."""
    return f"{key[2]}\\{key[0]}" if key[2] else key[0]
