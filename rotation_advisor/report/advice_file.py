"""Write advice as JSON Lines, or as CSV that is safe to open in a spreadsheet."""

import codecs
import csv
import re
from collections.abc import Callable, Iterable, Sequence
from typing import BinaryIO

import orjson

from rotation_advisor.advice.recommendation import Advice, Recommendation
from rotation_advisor.text import plural, printable

# Matches where a formula could begin. In some locales, a spreadsheet also starts a new cell after
# each semicolon.
_FORMULA = re.compile(r"""(^|;)(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])""")


def write_json_lines(advice: Iterable[Advice], file: BinaryIO) -> None:
    """Write each message as it would go to Kafka."""
    file.writelines(each.to_json() + b"\n" for each in advice)


def write_csv(advice: Iterable[Advice], file: BinaryIO) -> None:
    """Write one row per message. The byte-order mark tells Excel that the text is UTF-8."""
    columns = list(Recommendation.model_fields)
    writer = csv.writer(codecs.getwriter("utf-8-sig")(file))
    writer.writerow(columns)
    for each in advice:
        message = orjson.loads(each.to_json())
        writer.writerow(_cell(message[column]) for column in columns)


WRITERS: dict[str, Callable[[Iterable[Advice], BinaryIO], None]] = {
    ".jsonl": write_json_lines,
    ".ndjson": write_json_lines,
    ".csv": write_csv,
}
"""The writer for each file suffix."""


def describe_advice(advice: Sequence[Advice]) -> str:
    """Count the credentials in a phrase: all of them, those to rotate now, and those on trial."""
    urgent = sum(each.standing.action == "rotate_now" for each in advice)
    trials = sum(each.standing.trial for each in advice)
    return (
        f"{plural(len(advice), 'credential')}, {urgent:,} to rotate now, "
        f"{trials:,} on trial past the recommended period"
    )


def _cell(value: object) -> object:
    """Return a CSV cell. Text that a spreadsheet would run as a formula gets an apostrophe."""
    if isinstance(value, str):
        return _FORMULA.sub(r"\1'", printable(value))
    return str(value).lower() if isinstance(value, bool) else value
