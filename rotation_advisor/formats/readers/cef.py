"""Common Event Format, and its relative LEEF. Each product has event names of its own."""

import re
from typing import Any

from rotation_advisor.formats.outcomes import Rejected

START = re.compile(r"(?:^|\s)CEF: ?\d\|")
LEEF_START = re.compile(r"(?:^|\s)LEEF: ?\d(?:\.\d)?\|")

_HEADER = ("vendor", "product", "version", "class_id", "name", "severity")
_LEEF_SEPARATOR = re.compile(r"(?:([^\w|])|0?x([0-9a-fA-F]{2}))?\|")
_SYSLOG_TIME = re.compile(r"\d{4}-\d\d-\d\dT[\d:.]{8,18}(?:Z|[+-]\d\d:?\d\d)?")
_FIELD = re.compile(r"((?:[^|\\]++|\\.)*+)\|", re.DOTALL)
_KEY = re.compile(r"(?:^| )([\w.\[\]-]++)=")
_ESCAPE = re.compile(r"\\([\\|=nr])")
_UNESCAPED = {"n": "\n", "r": "\r"}
_WITHOUT_ZONE = re.compile(r".* \d\d:\d\d:\d\d(?:\.\d+)?")


def parse_cef(line: str) -> dict[str, Any] | Rejected:
    """Return the extension's keys, with the header under `cef`, for a line that `START` finds."""
    header, extension = _split(line, START, _HEADER)
    if header is None:
        return Rejected("CEF with an incomplete header")
    record = _pairs(extension)
    for key, label in list(record.items()):
        if key.endswith("Label") and key.removesuffix("Label") in record:
            record.setdefault(label, record[key.removesuffix("Label")])
    for key in ("rt", "start", "end"):
        if record.get("dtz") and _WITHOUT_ZONE.fullmatch(record.get(key, "")):
            record[key] += f" {record['dtz']}"
    return {**record, "cef": header}


def parse_leef(line: str) -> dict[str, Any] | Rejected:
    """Return the attributes, with the header under `leef`, for a line that `LEEF_START` finds."""
    header, attributes = _split(line, LEEF_START, _HEADER[:4])
    if header is None:
        return Rejected("LEEF with an incomplete header")
    separator = "\t"
    if named := _LEEF_SEPARATOR.match(attributes):  # Version 2 may name its own.
        separator = named[1] or chr(int(named[2] or "09", 16))
        attributes = attributes[named.end() :]
    if separator not in attributes:  # Some relays turn tabs into spaces.
        return {**_pairs(attributes), "leef": header}
    pairs = (attribute.partition("=") for attribute in attributes.split(separator))
    return {**{key.strip(): value.strip() for key, _, value in pairs if key}, "leef": header}


def _split(
    line: str, beginning: re.Pattern[str], names: tuple[str, ...]
) -> tuple[dict[str, str] | None, str]:
    """Return the header, with the `time` of a syslog prefix that has a full one, and the rest."""
    start = beginning.search(line)
    position = start.end() if start else len(line)
    stamp = _SYSLOG_TIME.search(line, 0, position)
    header = {"time": stamp[0]} if stamp else {}
    for name in names:
        field = _FIELD.match(line, position)
        if field is None:
            return None, ""
        header[name], position = _unescape(field[1]), field.end()
    return header, line[position:]


def _pairs(extension: str) -> dict[str, str]:
    # A value runs up to the next key, whatever spaces and equals signs it holds.
    _, *parts = _KEY.split(extension)
    return {
        key: _unescape(value.strip()) for key, value in zip(parts[::2], parts[1::2], strict=True)
    }


def _unescape(text: str) -> str:
    return _ESCAPE.sub(lambda match: _UNESCAPED.get(match[1], match[1]), text)
