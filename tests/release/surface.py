"""List what other programs can rely on, one line for each name, argument, flag, key or field.

`python -m tests.release.surface > tests/release/surfaces/VERSION.txt` records a release.
"""

import dataclasses
import inspect
import re
import sys
from enum import Enum
from importlib import import_module
from importlib.metadata import entry_points

import typer
from pydantic import BaseModel

import rotation_advisor
from rotation_advisor import Recommendation, Settings, Summary
from rotation_advisor.cli import app
from rotation_advisor.events.model import Compromise, Inventory, Retirement, Retraction, Rotation
from rotation_advisor.formats import Source
from rotation_advisor.learning.registry import BUILT_IN
from rotation_advisor.metrics.catalog import PREFIX
from rotation_advisor.metrics.pool_metrics import POOL_METRICS
from rotation_advisor.metrics.worker_metrics import WORKER_METRICS

PUBLIC = {
    "rotation_advisor": rotation_advisor.__all__,
    "rotation_advisor.learning": import_module("rotation_advisor.learning").__all__,
    "rotation_advisor.formats": ["Ignored", "Rejected", "Source"],
}


def parameters(name, function):
    """A position is part of the line, and so is having a default: callers rely on both."""
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        place = "keyword" if each.kind is each.KEYWORD_ONLY else position
        yield f"python {name}({place}: {each.name})"
        if each.default is not each.empty:
            yield f"python {name}({each.name} is optional)"


def python_api():
    for module, names in PUBLIC.items():
        for name in names:
            value, path = getattr(import_module(module), name), f"{module}.{name}"
            yield f"python {path}"
            if not inspect.isclass(value):
                yield from parameters(path, value)
            elif issubclass(value, Exception):
                yield from (f"python {path} is a {base.__name__}" for base in value.__mro__[1:])
            else:
                yield from members(path, value)


def members(path, kind):
    if issubclass(kind, BaseModel):
        yield from (f"python {path}.{field}" for field in kind.model_fields)
    else:
        yield from parameters(path, kind.__init__ if kind.__dict__.get("__init__") else kind)
    if dataclasses.is_dataclass(kind):
        yield from (f"python {path}.{field.name}" for field in dataclasses.fields(kind))
    for name, member in vars(kind).items():
        if not name.startswith(("_", "model_")):
            yield f"python {path}.{name}"
            if inspect.isfunction(member):
                yield from parameters(f"{path}.{name}", member)


def commands(command, path="rotation-advisor"):
    yield f"command {path}"
    for parameter in command.params:
        for flag in (*parameter.opts, *parameter.secondary_opts):
            yield f"command {path} {flag}"
        if not parameter.required:
            yield f"command {path} {parameter.opts[0]} is optional"
        if isinstance(parameter.default, Enum):
            choices = type(parameter.default)
            yield from (f"command {path} {parameter.opts[0]}={each.value}" for each in choices)
    for name, child in getattr(command, "commands", {}).items():
        yield from commands(child, f"{path} {name}")


def schema_lines(schema, path, definitions):
    """Yield every key of a JSON Schema with its types and its allowed values."""
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]]
    for branch in schema.get("anyOf", ()):
        yield from schema_lines(branch, path, definitions)
    if "type" in schema:
        yield f"{path}: {schema['type']}"
    for value in schema.get("enum", [schema["const"]] if "const" in schema else ()):
        yield f"{path} = {value}"
    for name, child in schema.get("properties", {}).items():
        yield from schema_lines(child, f"{path}.{name}", definitions)
    for key, suffix in (("items", "[]"), ("additionalProperties", ".*")):
        if isinstance(schema.get(key), dict):
            yield from schema_lines(schema[key], path + suffix, definitions)


def fields(name, model, mode):
    schema = model.model_json_schema(mode=mode)
    yield from schema_lines(schema, name, schema.get("$defs", {}))


def metrics():
    for extra, declared in ((("pool",), POOL_METRICS), ((), WORKER_METRICS)):
        for metric in declared:
            labels = ",".join((*extra, *metric.labels))
            yield f"metric {PREFIX}{metric.name}{{{labels}}} {metric.kind}"


def surface():
    lines = {
        *python_api(),
        *commands(typer.main.get_command(app)),
        *fields("setting ", Settings, "validation"),
        *fields("summary ", Summary, "serialization"),
        *fields("advice ", Recommendation, "serialization"),
        *metrics(),
        *(f"learner {name}" for name in BUILT_IN),
        *(f"script {each.name}" for each in entry_points(name="rotation-advisor")),
    }
    for event in (Rotation, Compromise, Retraction, Retirement, Inventory):
        lines.update(fields(f"event {event.__name__.lower()}", event, "validation"))
    # The keyword-only fields of `Source` are internal.
    internal = "|".join(field.name for field in dataclasses.fields(Source) if field.kw_only)
    lines = {line for line in lines if not re.search(rf"\.Source\b.*\b({internal})\b", line)}
    return {re.sub(r" \.", " ", line) for line in lines}


if __name__ == "__main__":
    sys.stdout.writelines(f"{line}\n" for line in sorted(surface()))
