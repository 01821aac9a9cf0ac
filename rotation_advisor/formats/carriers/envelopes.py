"""Extract records from the envelopes that shippers, queues and APIs wrap around them."""

import base64
import re
from collections.abc import Callable, Collection
from functools import partial
from operator import itemgetter
from typing import Any

from rotation_advisor.formats.carriers import directory_tools, elastic, otlp
from rotation_advisor.formats.carriers.paths import parsed, part
from rotation_advisor.formats.outcomes import Rejected
from rotation_advisor.formats.sources.base import Record
from rotation_advisor.formats.sources.fields import dig, objects, text

Unwrap = Callable[[Record], list[Any] | None]
"""Returns the records in an envelope, or `None` if the record is not one."""

BATCH_KEYS = (
    *("Records", "records", "value", "items", "Findings", "findings", "Events", "events"),
    *("logEvents", "results", "entries", "Messages", "receivedMessages", "keys"),
    *("AccessKeyMetadata", "SecretList"),
)
"""Keys whose value is a list of records."""

ORIGINALS = ("_raw", "AuditData", "CloudTrailEvent", "RawEventData", "RawXml")
"""Keys that hold the intact record, which is preferred to the fields extracted from it."""

PAYLOADS = (
    *("message", "Message", "MESSAGE", "msg", "log", "line", "body", "Body", "original"),
    *("full_log", "SyslogMessage", "RawData", "short_message", "@message", "textPayload"),
    *("full_message", "event_original", "@rawstring"),
    *("jsonPayload", "json", "data", "payload", "properties", "result", "detail", "Event"),
    *("win", "aws", "office365", "ms-graph", "github", "gcp"),  # Inside Wazuh's `data`.
    "users",  # Keycloak's export of a realm, and older versions of BloodHound.
)
"""Keys under which shippers may embed a record. Other senders use them for unrelated data."""

_HEC_KEYS = frozenset({"event", "time", "host", "source", "sourcetype", "index", "fields"})
_BEAT = re.compile(r"(?:winlog|file|audit|journal)beat_")


def _batch(key: str, record: Record) -> list[Any] | None:
    batch = parsed(record.get(key))
    # Ordinary records also have lists under these common names, but seldom lists of objects.
    if isinstance(batch, list) and (
        key in ("Records", "records") or not batch or any(isinstance(item, dict) for item in batch)
    ):
        return batch
    return None


def _at(*path: str) -> Unwrap:
    return lambda record: [inner] if (inner := part(record, *path)) else None


def _encoded_at(*path: str) -> Unwrap:
    return lambda record: [_base64(inner)] if (inner := text(record, *path)) else None


def _base64(content: str) -> bytes | Rejected:
    try:
        return base64.b64decode(content, validate=True)
    except ValueError:
        return Rejected("an envelope whose data is not valid base64")


def _okta_hook(record: Record) -> list[Any] | None:
    if record.get("eventType") != "com.okta.event_hook":
        return None
    events = parsed(part(record, "data", "events"))
    return events if isinstance(events, list) else [events]


def _kafka_connect(record: Record) -> list[Any] | None:
    return [record["payload"]] if record.keys() == {"schema", "payload"} else None


def _splunk_hec(record: Record) -> list[Any] | None:
    is_envelope = "event" in record and ("sourcetype" in record or _HEC_KEYS.issuperset(record))
    return [record["event"]] if is_envelope else None


def _search_hits(record: Record) -> list[Any] | None:
    hits = dig(record, "hits", "hits")
    return hits if isinstance(hits, list) else None


def _search_hit(record: Record) -> list[Any] | None:
    """Read an Elasticsearch hit that has `fields`, each a list, in place of `_source`."""
    fields = record.get("fields")
    if "_source" in record or not isinstance(fields, dict):
        return None
    return [{k: v[0] if isinstance(v, list) and len(v) == 1 else v for k, v in fields.items()}]


def _query_result(record: Record) -> list[Any] | None:
    """Make records of Log Analytics' `rows`, ES|QL's `values` or Splunk's `json_rows`."""
    columns = record.get("columns") or record.get("fields")
    rows = record.get("rows", record.get("values"))
    if not isinstance(columns, list) or not isinstance(rows, list):
        return None
    names = [text(column, "name") or text(column) for column in columns]
    return [dict(zip(names, row, strict=False)) if isinstance(row, list) else row for row in rows]


def _query_results(record: Record) -> list[Any] | None:
    return [table for table in objects(record.get("tables")) if "rows" in table] or None


def _search_messages(record: Record) -> list[Any] | None:
    """Read the result of a search in Sumo Logic or Graylog."""
    found = [item.get("map") or item.get("message") for item in objects(record.get("messages"))]
    return objects(found) or None


def _loki_stream(record: Record) -> list[Any] | None:
    entries = record.get("values")
    if not isinstance(entries, list):
        return None
    return [{"line": entry[1]} for entry in entries if isinstance(entry, list) and len(entry) > 1]


def _insights_result(record: Record) -> list[Any] | None:
    """Make records of the rows that CloudWatch Logs Insights gives."""
    rows = record.get("results")
    if not isinstance(rows, list):
        return None
    return [{text(cell, "field"): cell.get("value") for cell in objects(row)} for row in rows]


def _cloud_event(record: Record) -> list[Any] | None:
    return _encoded_at("data_base64")(record) or _at("data")(record)


def _pub_sub(record: Record) -> list[Any] | None:
    return _encoded_at("data")(record) if "messageId" in record else None


ENVELOPES: dict[str, Unwrap] = {
    **{key: partial(_batch, key) for key in BATCH_KEYS},
    "detail-type": _at("detail"),  # EventBridge
    "eventType": _okta_hook,
    "schema": _kafka_connect,
    "event": _splunk_hec,
    "preview": _at("result"),  # Splunk's JSON export
    "hits": _search_hits,
    "_source": _at("_source"),
    "_index": _search_hit,
    "rows": _query_result,
    "values": _query_result,
    "tables": _query_results,
    "messages": _search_messages,
    "stream": _loki_stream,
    "statistics": _insights_result,
    "resourceLogs": otlp.log_records,
    "resource_logs": otlp.log_records,
    "specversion": _cloud_event,
    "TopicArn": _at("Message"),  # SNS
    "Sns": _at("Sns"),
    "awslogs": _encoded_at("awslogs", "data"),
    "kinesis": _encoded_at("kinesis", "data"),
    "publishTime": _pub_sub,
    **directory_tools.ENVELOPES,
}
"""Indexed by a top-level key that the envelope always has. Earlier entries are tried first."""

CARRIER_KEYS = frozenset({*ORIGINALS, *ENVELOPES, *elastic.MARKS, *PAYLOADS})


def payload_getters(
    keys: Collection[Any], names: set[Any], *, is_ecs: bool
) -> list[Callable[[Record], Any]]:
    """Return a function for each place where a record may be embedded, the most reliable first.

    Args:
        keys: The top-level keys of the outer record.
        names: Those keys, and the first part of each dotted key.
        is_ecs: Whether the outer record follows ECS, in which `log` never holds a record.
    """
    getters: list[Callable[[Record], Any]] = []
    if "event.original" in keys or "event" in keys:
        getters.append(_ecs_original)
    getters += [partial(elastic.vendor_record, mark) for mark in sorted(elastic.MARKS & names)]
    dotted = {str(key).partition(".")[0] for key in keys if "." in str(key)}
    for key in PAYLOADS:
        if key in names and not (key == "log" and is_ecs):
            getters.append(partial(_from_dotted_keys, key) if key in dotted else itemgetter(key))
    if "attributes" in names:  # Datadog
        getters.append(partial(_from_dotted_keys, "attributes"))
    prefixes = {found[0] for key in keys if (found := _BEAT.match(str(key)))}  # Graylog
    if "short_message" in keys:  # GELF
        prefixes.add("_")
    return getters + [partial(_without_prefix, prefix) for prefix in sorted(prefixes)]


def _without_prefix(prefix: str, record: Record) -> Any:
    """Return the fields that have a prefix. The event's own time is moved to `timestamp`."""
    own = {
        key[len(prefix) :]: value for key, value in record.items() if str(key).startswith(prefix)
    }
    return {"timestamp": record.get("timestamp")} | own


def _from_dotted_keys(key: str, record: Record) -> Any:
    return part(record, key)


def _ecs_original(record: Record) -> Any:
    if "event.original" in record:
        return record["event.original"] or None
    event = record["event"]
    return (event.get("original") if type(event) is dict else part(event, "original")) or None
