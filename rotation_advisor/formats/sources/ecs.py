"""Elastic Common Schema (ECS) records in which no other source finds a vendor's record."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from rotation_advisor.formats.outcomes import Rejected
from rotation_advisor.formats.sources.base import Record, Source, SourceResult
from rotation_advisor.formats.sources.drafts import draft, if_successful
from rotation_advisor.formats.sources.fields import dig, short_domain, text, under, words
from rotation_advisor.settings.inputs import InputSettings

NAME = "ecs"

_LOCAL_MODULES = ("system", "auditd")
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_DELETED = frozenset({"delete", "deleted", "deletion", "del", "userdel"})
_ACCOUNT = frozenset({"user", "account"})
_NOT_PASSWORDS = frozenset({"key", "keys", "token", "secret", "certificate", "mfa", "factor"})
_NOT_A_PASSWORD = Rejected(
    "ecs: a listed action is about a key, token or second factor, not a password; take it off the "
    "list, and keep the vendor's fields or event.original"
)


def source(settings: InputSettings) -> Source:
    """Return the ECS source, which reads the actions that the settings list."""
    rotations = settings.ecs_rotation_actions + settings.ecs_self_service_actions
    prefilter = None if rotations or settings.ecs_retirement_actions else _deletions_only
    read = partial(_read, settings)
    return Source(NAME, read, (("ecs",),), _FIELDS, prefilter=prefilter, is_fallback=True)


def _deletions_only(keys: Sequence[Any]) -> Callable[[Record], bool]:
    return partial(
        _mentions_deletion, [key for key in keys if str(key).lower().startswith("event")]
    )


def _mentions_deletion(event_keys: list[str], record: Record) -> bool:
    for key in event_keys:
        value = record[key]
        types = value.get("type") if type(value) is dict else value
        if isinstance(types, (str, list)) and "deletion" in types:
            return True
    return False


def _read(settings: InputSettings, record: Record) -> SourceResult:
    """Read the deletion of an account, or an action that the settings list."""
    action = text(record, "event", "action")
    action_words = {word.lower() for word in _WORD.findall(action)}
    self_service = action in settings.ecs_self_service_actions
    if self_service or action in settings.ecs_rotation_actions:
        if action_words & _NOT_PASSWORDS and "password" not in action_words:
            return _NOT_A_PASSWORD
        kind = "rotation"
    elif action in settings.ecs_retirement_actions or _deletes_account(record, action_words):
        kind = "retirement"
    else:
        return None

    user = _user(record, "user", "target")
    if self_service and not any(user.values()):
        user = _user(record, "user")
    name = user["email"] or user["name"] or user["id"]
    event = draft(
        NAME,
        kind,
        record.get("@timestamp"),
        name,
        scope="" if "@" in name else short_domain(user["domain"]) or _local_scope(record),
        id=text(record, "event", "id"),
        subject_id=user["id"],
        note=action,
    )
    return if_successful(event, text(record, "event", "outcome").removeprefix("unknown"))


def _deletes_account(record: Record, action: set[str]) -> bool:
    """Tell an account's deletion from other events with the ECS types `user` and `deletion`.

    Integrations give those types to the removal of a licence, a role or a device too. So the action
    must say only "delete user". A record with no action counts if it names no integration.
    """
    types = words(dig(record, "event", "type"))
    if "deletion" not in types or "user" not in types or "group" in types:
        return False
    if "iam" not in words(dig(record, "event", "category") or "iam"):
        return False
    if action:
        return bool(action & _DELETED) and action <= _DELETED | _ACCOUNT
    return not _module(record)


def _user(record: Record, *path: str) -> dict[str, str]:
    return {field: text(record, *path, field) for field in ("email", "name", "id", "domain")}


def _module(record: Record) -> str:
    dataset = text(record, "event", "dataset") or text(record, "data_stream", "dataset")
    return text(record, "event", "module") or dataset.partition(".")[0]


def _local_scope(record: Record) -> str:
    """Return the machine or the AWS account to which a bare name belongs, if either."""
    module = _module(record)
    if module in _LOCAL_MODULES:
        return text(record, "host", "name") or text(record, "host", "hostname")
    return text(record, "cloud", "account", "id") if module == "aws" else ""


_FIELDS = (
    *("@timestamp", "ecs.version", "data_stream.dataset", "cloud.account.id"),
    *under("event", "action", "type[]", "category[]", "outcome", "id", "module", "dataset"),
    *under("user", "email", "name", "id", "domain"),
    *under("user.target", "email", "name", "id", "domain"),
    *under("host", "name", "hostname"),
)
