"""GitHub: fine-grained personal access tokens in the audit log, and secret scanning alerts."""

import re

from rotation_advisor.formats.outcomes import Ignored
from rotation_advisor.formats.sources.aws.access_keys import ACCESS_KEYS, KEY_ID, leaked_key
from rotation_advisor.formats.sources.base import Record, Source, SourceResult
from rotation_advisor.formats.sources.drafts import draft, required
from rotation_advisor.formats.sources.fields import code_of, in_utc, is_true, text, under
from rotation_advisor.formats.sources.scanners import without_secret

NAME = "github"

_TOKEN_ACTIONS = {
    "personal_access_token.create": "rotation",
    "personal_access_token.credential_regenerated": "rotation",
    "personal_access_token.destroy": "retirement",
    "personal_access_token.credential_revoked": "compromise",
}
_RAISED, _RESOLVED = "secret_scanning_alert.create", "secret_scanning_alert.resolve"
_ALERT_URL = re.compile(r"/([\w.-]+/[\w.-]+)/(?:security/secret-scanning|secret-scanning/alerts)/")
_OTHER = Ignored("github: another action")


def read(record: Record) -> SourceResult:
    """Read an audit event, or an alert from the REST API or a webhook."""
    alert = record.get("alert")
    if isinstance(alert, dict) and alert.get("secret_type"):
        return _alert(alert, text(record, "repository", "full_name"))
    action = record.get("action")
    if not action and record.get("secret_type"):
        return _alert(record, text(record, "repository", "full_name"))
    if not isinstance(action, str):
        return None
    time = record.get("created_at") or record.get("@timestamp")
    if action == _RAISED or (action == _RESOLVED and record.get("resolution") == "false_positive"):
        return _alert({**record, "created_at": time, "resolved_at": time}, text(record, "repo"))
    if action not in _TOKEN_ACTIONS:
        return _OTHER if "." in action else None
    kind = _TOKEN_ACTIONS[action]
    # It is GitHub that revokes a leaked token, so there the actor is not the owner.
    owner = text(record, "user") or (text(record, "actor") if kind != "compromise" else "")
    event = draft(NAME, kind, in_utc(time), owner, id=text(record, "_document_id"), note=action)
    # The token's name is the only identifier that is documented for all four events.
    token = text(record, "user_programmatic_access_name")
    token = token or text(record, "user_programmatic_access_id") or text(record, "token_id")
    return required(event | {"credential": token}, "credential")


def _alert(alert: Record, repository: str) -> SourceResult:
    """Read an alert, dated at detection. It names no owner, so `repo#number` is the subject."""
    if in_url := _ALERT_URL.search(text(alert, "html_url") or text(alert, "url")):
        repository = in_url[1]
    number, resolution = code_of(alert, "number"), text(alert, "resolution")
    name = repository and number and f"{repository}#{number}"
    event = draft(NAME, "compromise", in_utc(alert.get("created_at")), name, credential="secret")
    if resolution == "false_positive":
        time = alert.get("resolved_at") or alert.get("updated_at") or alert.get("created_at")
        event |= {"type": "retraction", "time": in_utc(time), "ref": name}
    else:
        was_live = alert.get("validity") == "active" or resolution == "revoked"
        confirmed = was_live or is_true(alert.get("publicly_leaked"))
        event |= {"id": name, "confidence": "confirmed" if confirmed else "suspected"}
    if name and KEY_ID.fullmatch(secret := text(alert, "secret")):
        event |= leaked_key(secret)
    return without_secret(event | {"note": text(alert, "secret_type")}, [text(alert, "secret")])


_ALERT = (
    *("secret_type", "secret", "number", "html_url", "url", "resolution", "validity"),
    *("publicly_leaked", "created_at", "resolved_at", "updated_at"),
)
SOURCE = Source(
    NAME,
    read,
    marks=(
        *(("action", field) for field in ("created_at", "actor", "_document_id", "alert")),
        ("action", "user_programmatic_access_name"),
        ("secret_type", "number"),
    ),
    fields=(
        *("action", "actor", "user", "repo", "@timestamp|_time", "_document_id", "token_id"),
        *("user_programmatic_access_name", "user_programmatic_access_id", "repository.full_name"),
        *_ALERT,
        *under("alert", *_ALERT),
    ),
    resolver=ACCESS_KEYS,
)
