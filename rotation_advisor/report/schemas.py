"""JSON Schemas for producers of events and consumers of advice."""

from typing import Annotated, Any

from pydantic import Field, TypeAdapter

from rotation_advisor.advice.recommendation import Recommendation
from rotation_advisor.events.model import Event

_DIALECT = "https://json-schema.org/draft/2020-12/schema"


def event_schema() -> dict[str, Any]:
    """Return the schema of an event in the canonical form of our own format."""
    adapter: TypeAdapter[Event] = TypeAdapter(Annotated[Event, Field(discriminator="type")])
    schema = adapter.json_schema()
    # "discriminator" is OpenAPI's keyword, which strict validators refuse.
    del schema["discriminator"]
    for kind in schema["$defs"].values():
        # The models default their own `type`, but a record must give it.
        del kind["properties"]["type"]["default"]
        kind["required"] = ["type", *kind["required"]]
    return {"$schema": _DIALECT, "title": "Event", **schema}


def advice_schema() -> dict[str, Any]:
    """Return the schema of a recommendation. Later releases may add fields."""
    schema = Recommendation.model_json_schema(mode="serialization")
    schema["required"] = ["version", *schema["required"]]
    return {"$schema": _DIALECT, **schema}
