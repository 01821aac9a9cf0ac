"""OpenTelemetry's OTLP logs, in their JSON encoding."""

from typing import Any

from rotation_advisor.formats.sources.base import Record
from rotation_advisor.formats.sources.fields import objects, text

_MAX_LEVELS = 32
_SCALARS = ("stringValue", "intValue", "doubleValue", "boolValue")


def log_records(request: Record) -> list[Any]:
    """Return each log record as its attributes, with its body beside them under `body`."""
    return [
        _value({"kvlistValue": {"values": log.get("attributes")}}, _MAX_LEVELS)
        | {"body": _value(log.get("body"), _MAX_LEVELS)}
        for resource in objects(_field(request, "resourceLogs"))
        for scope in objects(_field(resource, "scopeLogs"))
        for log in objects(_field(scope, "logRecords"))
    ]


def _field(message: Record, name: str) -> Any:
    """Return a field under its JSON name, or under its snake-case protobuf name."""
    return message.get(name, message.get("".join(f"_{c.lower()}" if c < "a" else c for c in name)))


def _value(value: Any, levels: int) -> Any:
    """Turn an `AnyValue` into ordinary JSON."""
    if not isinstance(value, dict) or not levels:
        return None
    if isinstance(pairs := _field(value, "kvlistValue"), dict):
        items = objects(pairs.get("values"))
        return {text(item, "key"): _value(item.get("value"), levels - 1) for item in items}
    if isinstance(array := _field(value, "arrayValue"), dict):
        return [_value(item, levels - 1) for item in objects(array.get("values"))]
    return next((found for name in _SCALARS if (found := _field(value, name)) is not None), None)
