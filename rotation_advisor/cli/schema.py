"""`rotation-advisor schema`: JSON Schemas of what goes in and what comes out."""

import json
from enum import StrEnum
from typing import Annotated

import typer


class _Message(StrEnum):
    EVENTS = "events"
    ADVICE = "advice"


_MessageArgument = Annotated[
    _Message | None,
    typer.Argument(metavar="[events|advice]", help="With neither, both, under those two keys."),
]


def schema(message: _MessageArgument = None) -> None:
    """Print the JSON Schema of events or of advice."""
    from rotation_advisor.report.schemas import advice_schema, event_schema

    schemas = {_Message.EVENTS: event_schema(), _Message.ADVICE: advice_schema()}
    print(json.dumps(schemas if message is None else schemas[message], indent=2))
