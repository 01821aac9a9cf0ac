"""Synthetic imitations of what carriers and tables do to a record, given as a dict or as text."""

import base64
import csv
import gzip
import io
import json
import re
import uuid
import zlib

import openpyxl

from tests.formats.records import LATER

SCHEMA_VERSION = uuid.UUID(int=7)


def as_text(record):
    return record if isinstance(record, str) else json.dumps(record)


def encoded(record):
    return base64.b64encode(as_text(record).encode()).decode()


def confluent(body, schema_id=10):
    return b"\0" + schema_id.to_bytes(4) + body


def glue(body, *, packed=False, version=SCHEMA_VERSION):
    return (
        (b"\3\5" if packed else b"\3\0") + version.bytes + (zlib.compress(body) if packed else body)
    )


def any_value(value):
    if isinstance(value, dict):
        return {
            "kvlistValue": {"values": [{"key": k, "value": any_value(v)} for k, v in value.items()]}
        }
    if isinstance(value, list):
        return {"arrayValue": {"values": list(map(any_value, value))}}
    kinds = {str: "stringValue", int: "intValue", float: "doubleValue", bool: "boolValue"}
    return (
        {} if value is None else {kinds[type(value)]: str(value) if type(value) is int else value}
    )


def otlp(body):
    log = {"timeUnixNano": "1772622000000000000", "body": any_value(body)}
    return {"resourceLogs": [{"resource": {}, "scopeLogs": [{"logRecords": [log]}]}]}


def cloudwatch(record):
    return {"messageType": "DATA_MESSAGE", "logEvents": [{"id": "1", "message": as_text(record)}]}


def packed(record):
    return gzip.compress(as_text(record).encode())


def syslog(record):
    text = as_text(record)
    return f"<14>1 {LATER} relay app - - - {text}" if text.startswith(("{", "<E")) else text


def sns(record):
    return {"Type": "Notification", "TopicArn": "arn:aws:sns:::t", "Message": as_text(record)}


CARRIERS = {
    "CloudTrail file": lambda r: {"Records": [r]},
    "Event Hub": lambda r: {"records": [r]},
    "EventBridge": lambda r: {"detail-type": "x", "time": LATER, "detail": r},
    "Okta hook": lambda r: {"eventType": "com.okta.event_hook", "data": {"events": [r]}},
    "Kafka Connect": lambda r: {"schema": {}, "payload": r},
    "Splunk HEC": lambda r: {"time": 1772622000, "sourcetype": "x", "event": r},
    "Splunk export": lambda r: {"preview": False, "result": {"_raw": as_text(r), "_time": LATER}},
    "Splunk REST": lambda r: {"fields": [{"name": "_raw"}], "results": [{"_raw": as_text(r)}]},
    "Splunk rows": lambda r: {"fields": ["_time", "_raw"], "rows": [[LATER, as_text(r)]]},
    "misleading fields beside _raw": lambda r: {
        "eventSource": "iam.amazonaws.com",
        "eventName": "",
        "_raw": as_text(r),
    },
    "Elasticsearch response": lambda r: {"took": 1, "hits": {"hits": [{"_id": "1", "_source": r}]}},
    "Elasticsearch fields": lambda r: {"_index": "i", "fields": {"event.original": [as_text(r)]}},
    "ECS original": lambda r: {"ecs": {"version": "8"}, "event": {"original": as_text(r)}},
    "Log Analytics API": lambda r: {
        "tables": [{"name": "t", "columns": [{"name": "RawData"}], "rows": [[as_text(r)]]}]
    },
    "Azure Diagnostics": lambda r: {"category": "x", "properties": {"RawXml": as_text(r)}},
    "Wazuh": lambda r: {"rule": {"level": 3}, "data": {"aws": r}},
    "Wazuh's full log": lambda r: {"rule": {"level": 3}, "full_log": as_text(r)},
    "Datadog": lambda r: {
        "data": [
            {
                "id": "AQ1",
                "type": "log",
                "attributes": {"service": "x", "attributes" if type(r) is dict else "message": r},
            }
        ]
    },
    "Sumo Logic": lambda r: {"fields": [], "messages": [{"map": {"_raw": as_text(r)}}]},
    "Graylog's search": lambda r: {"messages": [{"message": {"full_message": as_text(r)}}]},
    "Loki": lambda r: {"data": {"result": [{"stream": {}, "values": [["1", as_text(r)]]}]}},
    "Logs Insights": lambda r: {
        "results": [[{"field": "@message", "value": as_text(r)}]],
        "statistics": {},
    },
    "OTLP": otlp,
    "OTLP with a text body": lambda r: otlp(as_text(r)),
    "Fluentd": lambda r: {"stream": "stdout", "time": LATER, "log": as_text(r) + "\n"},
    "syslog in a message": lambda r: {"@timestamp": LATER, "message": syslog(r)},
    "CloudWatch": cloudwatch,
    "CloudWatch to Lambda": lambda r: {
        "awslogs": {"data": base64.b64encode(packed(cloudwatch(r))).decode()}
    },
    "SNS": sns,
    "SNS in SQS": lambda r: {"Records": [{"eventSource": "aws:sqs", "body": as_text(sns(r))}]},
    "Kinesis": lambda r: {"Records": [{"kinesis": {"data": encoded(r)}}]},
    "Pub/Sub": lambda r: {"message": {"messageId": "1", "publishTime": LATER, "data": encoded(r)}},
    "Cloud Logging": lambda r: {"entries": [{"timestamp": LATER, "jsonPayload": r}]},
    "CloudEvents": lambda r: {"specversion": "1.0", "type": "x", "subject": "s", "data": r},
    "CloudEvents in base64": lambda r: {"specversion": "1.0", "data_base64": encoded(r)},
    "gzip": packed,
    "Confluent's framing": lambda r: confluent(as_text({"event": r}).encode()),
    "Glue's framing": lambda r: glue(as_text({"event": r}).encode(), packed=True),
}


def leaves(value, path=()):
    if isinstance(value, dict | list) and value:
        for key, child in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(child, (*path, key))
    else:
        yield path, value


def cell(value):
    return "" if value is None else as_text(value)


def flattened(record, key, index, separator="."):
    """Return one column for each leaf. `key` spells a name, and `index` a position."""
    return {
        "".join(
            index(step) if isinstance(step, int) else separator * bool(n) + key(step)
            for n, step in enumerate(path)
        ): cell(value)
        for path, value in leaves(record)
    }


def multi_valued(record):
    """As Splunk extracts fields: one cell holds the values from all the items of a list."""
    columns = {}
    for path, value in leaves(record):
        name = "".join("{}" if isinstance(step, int) else f".{step}" for step in path)[1:]
        columns.setdefault(name, []).append(cell(value))
    return {name: "\n".join(values) for name, values in columns.items()}


def prefixed(prefix, record):
    return {prefix + k: v for k, v in flattened(record, str, "_{}".format, "_").items()}


def snake(name):
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()


def pascal(name):
    return name[0].upper() + name[1:]


TABLES = {
    "JSON in cells": lambda r: {key: cell(value) for key, value in r.items()},
    "Log Analytics": lambda r: {pascal(key): cell(value) for key, value in r.items()},
    "typed custom log": lambda r: {
        f"{k}_s": v for k, v in flattened(r, str, "_{}".format, "_").items()
    },
    "dotted": lambda r: flattened(r, str, ".{}".format),
    "bracketed, in capitals": lambda r: flattened(r, str.upper, "[{}]".format),
    "Okta's console": lambda r: flattened(r, snake, str),
    "Entra's admin centre": lambda r: flattened(r, pascal, lambda n: str(n + 1), ""),
    "Splunk's fields": multi_valued,
    "Splunk's _raw": lambda r: multi_valued(r) | {"_raw": as_text(r), "_time": LATER},
    "a flattened carrier": lambda r: flattened(
        {"detail-type": "x", "detail": r}, str, ".{}".format
    ),
}


def as_csv(rows, **style):
    """Write dicts under the union of their columns."""
    out = io.StringIO()
    writer = csv.DictWriter(out, list({name: None for row in rows for name in row}), **style)
    writer.writeheader()
    writer.writerows(rows)
    return out.getvalue()


def workbook(**sheets):
    """Return an .xlsx file with these rows on each sheet."""
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title == "Hidden" else "visible"
        for row in rows:
            sheet.append(row)
    book.save(out)
    return out.getvalue()
