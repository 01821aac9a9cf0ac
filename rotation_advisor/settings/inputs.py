"""`[input]`: how records are read."""

import codecs
import hashlib
import re
from collections.abc import Iterator
from datetime import UTC, date, tzinfo
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

import jmespath
from jmespath.exceptions import JMESPathError
from jmespath.functions import Functions
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PrivateAttr,
    SecretStr,
    SerializerFunctionWrapHandler,
    field_serializer,
    model_serializer,
    model_validator,
)

from rotation_advisor.settings.base import CommaSeparated, File, Section
from rotation_advisor.settings.pools import PoolName

DateOrder = Literal["day-first", "month-first"]
EventType = Literal["rotation", "compromise", "retraction", "retirement", "inventory"]
IncidentField = Literal[
    "subject", "time", "observed_at", "credential", "scope", "pool", "id", "confidence"
]
InventoryField = Literal[
    "subject",
    "time",
    "created",
    "observed_at",
    "credential",
    "scope",
    "pool",
    "enabled",
    "disabled",
    "status",
    "expires",
    "deleted",
    "mfa",
    "department",
]


def find_zone(name: str) -> tzinfo:
    """Return the zone with an IANA name, or raise `ValueError`."""
    if name.upper() == "UTC":
        return UTC
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError('unknown zone; use a name such as "UTC" or "Europe/Berlin"') from None


def jmespath_nodes(expression: str) -> Iterator[dict[str, Any]]:
    """Yield each node of an expression's syntax tree."""
    nodes: list[Any] = [jmespath.compile(expression).parsed]
    for node in nodes:
        if isinstance(node, dict):
            nodes.extend(node["children"])
            yield node


def _expression(text: str) -> str:
    try:
        nodes = list(jmespath_nodes(text))
    except JMESPathError as error:
        raise ValueError(
            "not a JMESPath expression (a name with spaces or signs goes in double quotes, and "
            f"text in single quotes): {error}"
        ) from None
    # JMESPath would report these mistakes only when it evaluates a record, if at all.
    if re.search(r'[=!]=\s*"', text):
        raise ValueError("text to compare with goes in single quotes; double quotes name a field")
    for node in nodes:
        if node["type"] == "function_expression":
            function = Functions.FUNCTION_TABLE.get(node["value"])
            if function is None:
                raise ValueError(f"JMESPath has no function {node['value']}()")
            wanted, given = function["signature"], len(node["children"])
            if given < len(wanted) or (given > len(wanted) and not wanted[-1].get("variadic")):
                raise ValueError(f"{node['value']}() takes {len(wanted)} arguments")
    return text


def _zone_name(name: str) -> str:
    find_zone(name)
    return name


def _encoding_name(name: str) -> str:
    try:
        "a".encode(name)  # This refuses codecs such as "zip", which `lookup` would accept.
    except (LookupError, ValueError):
        raise ValueError('unknown encoding; use a name such as "cp1252" or "cp932"') from None
    return codecs.lookup(name).name


def _time_as_text(value: object) -> object:
    """Accept a TOML date, time or integer where the field holds a time as text."""
    if isinstance(value, date):
        return value.isoformat()
    return str(value) if isinstance(value, int) else value


Expression = Annotated[str, AfterValidator(_expression)]
Name = Annotated[str, Field(min_length=1, max_length=200)]


class FieldPaths(Section):
    """Where a custom source's records keep each field of an event, in JMESPath."""

    time: Expression
    subject: Expression
    type: Expression | None = None
    credential: Expression | None = None
    scope: Expression | None = None
    pool: Expression | None = None
    id: Expression | None = None
    ref: Expression | None = None
    observed_at: Expression | None = None
    confidence: Expression | None = None
    attributes: Expression | None = None
    """It must give an object, as `{mfa: user.mfa, unit: user.department}` does."""


class CustomSource(Section):
    """A format that no built-in source reads."""

    name: Name
    """The events' `source`."""
    match: Expression
    """A JMESPath expression that selects its records."""
    paths: FieldPaths
    """JMESPath expressions for `time`, `subject` and any other fields of an event."""
    types: dict[str, EventType] = Field(default_factory=dict)
    """Translates what `paths.type` finds. A record with any other value is ignored."""
    time_format: str | None = None
    """A `strptime` format, for times that are not understood without one."""
    type: EventType | None = None
    """A fixed value, if `paths` gives none."""
    credential: Name | None = None
    """Likewise."""
    scope: Name | None = None
    """Likewise."""
    pool: PoolName | None = None
    """Likewise."""
    confidence: Literal["confirmed", "suspected"] | None = None
    """Likewise."""

    @model_validator(mode="after")
    def _has_one_type(self) -> Self:
        if (self.type is None) == (self.paths.type is None):
            raise ValueError("give either type or paths.type")
        if self.types and self.paths.type is None:
            raise ValueError("types needs paths.type")
        return self


class RewriteRule(Section):
    """Gives one owner one name. The first rule that fits a name applies."""

    match: Name | None = None
    """A whole name, in which one `*` may stand for any text."""
    regex: str | None = None
    """Or a regular expression for the whole name."""
    to: Name
    """The new name, with that `*` or the expression's groups."""
    source: Name | None = None
    """Limits the rule to one source."""

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if self.match is not None and self.regex is None:
            if self.match.count("*") > 1:
                raise ValueError("match takes one * at most; use regex for more")
            if self.to.count("*") > self.match.count("*"):
                raise ValueError("to has a * that match does not have")
            if "\\\\" in self.match or re.search(r"\.[*+]\)|\\1\b", self.match + self.to):
                raise ValueError("this looks like a regular expression; use regex, not match")
        elif self.regex is not None and self.match is None:
            try:
                re.compile(self.regex).sub(self.to, "")
            except (re.error, IndexError) as error:
                raise ValueError(f"bad regex or to: {error}") from None
        else:
            raise ValueError("give either match or regex")
        return self


_OneOrMore = Annotated[
    tuple[str, ...], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
]


class IncidentSettings(Section):
    """How to read the ticket tables that `--incidents` names."""

    columns: dict[IncidentField, Name] = Field(default_factory=dict)
    """The header of the column that holds each field. Obvious ones are guessed."""
    where: dict[Name, _OneOrMore] = Field(default_factory=dict)
    """A row counts if each of these columns has one of its values."""


class InventorySettings(Section):
    """How to read the tables of credentials that `--inventory` names."""

    columns: dict[InventoryField, Name] = Field(default_factory=dict)
    """The header of the column that holds each field. Obvious ones are guessed."""
    where: dict[Name, _OneOrMore] = Field(default_factory=dict)
    """A row is read if each of these columns has one of its values."""


class SchemaRegistrySettings(Section):
    """Where to find the schemas of Avro messages."""

    url: str | None = None
    """The address of a registry with Confluent's API."""
    username: str | None = None
    """The user there."""
    password: SecretStr | None = None
    """Its password."""
    password_file: File | None = None
    """Or a file that holds that."""
    ca_file: File | None = None
    """The certificate authorities to trust, in PEM."""
    glue_region: Name | None = None
    """The region of an AWS Glue Schema Registry."""

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        has_password = bool(self.password or self.password_file)
        if self.url is None:
            if self.username or has_password or self.ca_file:
                raise ValueError("username, password and ca_file need url")
        elif not re.fullmatch(r"https?://[^/@\s,]+(/\S*)?", self.url):
            raise ValueError(
                'write url like "https://registry.example:8081", with no password in it'
            )
        elif has_password and not re.match(
            r"https:|http://(127\.0\.0\.1|localhost)(:|/|$)", self.url
        ):
            raise ValueError("url must begin with https://, as a password is sent to it")
        if bool(self.username) != has_password or (self.password and self.password_file):
            raise ValueError("give username with either password or password_file")
        return self


class InputSettings(Section):
    """How to read files and topics."""

    timezone: Annotated[str, AfterValidator(_zone_name)] = "UTC"
    """The zone of times that name none."""
    date_order: DateOrder | None = None
    """How to read 01/02/2026: `"day-first"` or `"month-first"`."""
    encoding: Annotated[str, AfterValidator(_encoding_name)] | None = None
    """The code page of text that is not UTF-8 and has no byte-order mark."""
    snapshot_time: Annotated[str | None, BeforeValidator(_time_as_text)] = None
    """When an inventory or a scan that does not say so itself was made."""
    assume_success: bool = False
    """Count a change whose record does not show whether it succeeded."""
    sources: tuple[CustomSource, ...] = ()
    plugins: Annotated[tuple[Name, ...], CommaSeparated] | None = None
    """The names of the source plugins to load, in order. If unset, all installed ones are."""
    rewrite: tuple[RewriteRule, ...] = ()
    alias_file: File | None = None
    """A table of aliases and names, or an export of Active Directory."""
    attribute_file: File | None = None
    """A table of subjects and their undated attributes."""
    ecs_rotation_actions: Annotated[tuple[str, ...], CommaSeparated] = ()
    """Values of ECS `event.action` that mean a new password for `user.target`."""
    ecs_self_service_actions: Annotated[tuple[str, ...], CommaSeparated] = ()
    """The same, for actions in which `user` changes their own."""
    ecs_retirement_actions: Annotated[tuple[str, ...], CommaSeparated] = ()
    """Those that mean that the account of `user.target` was deleted."""
    # These three are not serialized. Workers compare their settings as JSON, and may differ here.
    incidents: IncidentSettings = Field(default=IncidentSettings(), exclude=True)
    inventory: InventorySettings = Field(default=InventorySettings(), exclude=True)
    schema_registry: SchemaRegistrySettings = Field(default=SchemaRegistrySettings(), exclude=True)

    _found_aliases: dict[str, str] = PrivateAttr(default_factory=dict)
    """The aliases that a directory export among a command's inputs gives. Users cannot set this."""
    _file_times: dict[str, str] = PrivateAttr(default_factory=dict)
    """The snapshot time of each file or folder, as `--snapshot-time FILE=TIME` gives it."""

    @property
    def files(self) -> tuple[Path | None, ...]:
        """The paths of the alias file and the attribute file. Each is `None` if it is not set."""
        return self.alias_file, self.attribute_file

    @model_serializer(mode="wrap")
    def _omit_unset_plugins(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Keep the dump equal to that of releases without `plugins`, since workers compare it."""
        return {k: v for k, v in dump(self).items() if k != "plugins" or v is not None}

    @field_serializer("alias_file", "attribute_file", when_used="json-unless-none")
    def _as_content_hash(self, path: Path) -> str:
        """Serialize a file as its hash, so that workers agree even if its path differs."""
        try:
            return f"sha256:{hashlib.sha256(path.read_bytes()).hexdigest()}"
        except OSError:
            return str(path)  # The error is reported when the file is read for its content.
