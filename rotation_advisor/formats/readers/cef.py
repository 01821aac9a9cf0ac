"""Common Event Format. It has no common event names, so only custom sources read the result."""

import re
from typing import Any

from rotation_advisor.formats.outcomes import Rejected

START = re.compile(r"(?:^|\s)CEF: ?\d\|")

_HEADER = ("vendor", "product", "version", "class_id", "name", "severity")
_FIELD = re.compile(r"((?:[^|\\]++|\\.)*+)\|", re.DOTALL)
_KEY = re.compile(r"(?:^| )([\w.\[\]-]++)=")
_ESCAPE = re.compile(r"\\([\\|=nr])")
_UNESCAPED = {"n": "\n", "r": "\r"}
_WITHOUT_ZONE = re.compile(r".* \d\d:\d\d:\d\d(?:\.\d+)?")


def parse_cef(line: str) -> dict[str, Any] | Rejected:
    """Return the extension's keys, with the header under `cef`, for a line that `START` finds."""
    start = START.search(line)
    position = start.end() if start else len(line)
    header = {}
    for name in _HEADER:
        field = _FIELD.match(line, position)
        if field is None:
            return Rejected("CEF with an incomplete header")
        header[name], position = _unescape(field[1]), field.end()

    # A value runs up to the next key, whatever spaces and equals signs it holds.
    _, *parts = _KEY.split(line[position:])
    record = {
        key: _unescape(value.strip()) for key, value in zip(parts[::2], parts[1::2], strict=True)
    }
    for key, label in list(record.items()):
        if key.endswith("Label") and key.removesuffix("Label") in record:
            record.setdefault(label, record[key.removesuffix("Label")])
    for key in ("rt", "start", "end"):
        if record.get("dtz") and _WITHOUT_ZONE.fullmatch(record.get(key, "")):
            record[key] += f" {record['dtz']}"
    return {**record, "cef": header}


def _unescape(text: str) -> str:
    return _ESCAPE.sub(lambda match: _UNESCAPED.get(match[1], match[1]), text)
