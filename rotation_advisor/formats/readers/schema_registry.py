"""Fetch Avro schemas from a registry. Callers pass it to `Normalizer`, which does no I/O."""

import json
import logging
import time
import uuid
from collections.abc import Callable
from functools import lru_cache
from importlib.util import find_spec
from typing import Any

from rotation_advisor.errors import AdvisorError, SettingsError
from rotation_advisor.formats.carriers.framing import SchemaId, no_registry
from rotation_advisor.formats.outcomes import Rejected
from rotation_advisor.settings.inputs import SchemaRegistrySettings

RETRY_SECONDS = 10
"""How long to wait after a failed request before retrying, so that other input is not delayed."""

_TIMEOUT_SECONDS = 3
_SCHEMA_NOT_FOUND = 40403
_UNKNOWN = Rejected("names a schema that the registry does not have")
_NOT_AVRO = Rejected("framed with a schema that is not Avro; send Avro or JSON")


class RegistryUnavailableError(AdvisorError):
    """The registry is temporarily unavailable. The record is not at fault, and must be retried."""


class SchemaRegistry:
    """Looks up schemas by id, and caches them.

    Raises:
        SettingsError: A library or a file that the settings need is missing.
    """

    def __init__(
        self, settings: SchemaRegistrySettings, stopwatch: Callable[[], float] = time.monotonic
    ) -> None:
        self._confluent: Any = _confluent_client(settings) if settings.url else None
        self._glue_region = settings.glue_region
        if self._glue_region:
            _require_extra("glue", "boto3", "fastavro")
        self._glue: Any = None
        self._stopwatch = stopwatch
        self._failure = ("", float("-inf"))
        self._cached_fetch = lru_cache(maxsize=4096)(self._fetch)

    def __call__(self, schema_id: SchemaId) -> Any:
        """Return a parsed schema, or a `Rejected` if the registry has no such Avro schema.

        Raises:
            RegistryUnavailableError: The registry is down, or refuses the request.
        """
        return self._cached_fetch(schema_id)

    def _fetch(self, schema_id: SchemaId) -> Any:
        if not (self._confluent if isinstance(schema_id, int) else self._glue_region):
            return no_registry(schema_id)
        problem, failed_at = self._failure
        if self._stopwatch() - failed_at < RETRY_SECONDS:
            raise RegistryUnavailableError(problem)
        try:
            is_number = isinstance(schema_id, int)
            texts = self._from_confluent(schema_id) if is_number else self._from_glue(schema_id)
        except Exception as error:  # noqa: BLE001 (each client has failures of many kinds)
            # The error's own text may quote a URL or a response.
            status = getattr(error, "http_status_code", None)
            cause = f"HTTP {status}" if status else type(error).__name__
            problem = f"the schema registry is unavailable ({cause}); check input.schema_registry"
            self._failure = problem, self._stopwatch()
            raise RegistryUnavailableError(problem) from None
        return texts if isinstance(texts, Rejected) else _parse(texts)

    def _from_confluent(self, schema_id: Any) -> list[str] | Rejected:
        from confluent_kafka.schema_registry.error import SchemaRegistryError

        try:
            schema = self._confluent.get_schema(schema_id)
        except SchemaRegistryError as error:
            # Any other 404 means a wrong URL, which is no fault of the record.
            if error.error_code == _SCHEMA_NOT_FOUND:
                return _UNKNOWN
            raise
        return self._with_references(schema) if schema.schema_type in ("AVRO", None) else _NOT_AVRO

    def _with_references(self, schema: Any) -> list[str]:
        """Return a schema's text after those of the schemas whose types it uses."""
        used = (self._confluent.get_version(r.subject, r.version) for r in schema.references or ())
        texts = [text for each in used for text in self._with_references(each.schema)]
        return [*texts, schema.schema_str]

    def _from_glue(self, version: uuid.UUID | int) -> list[str] | Rejected:
        import boto3
        from botocore.config import Config

        if self._glue is None:
            timeouts = {"connect_timeout": _TIMEOUT_SECONDS, "read_timeout": _TIMEOUT_SECONDS}
            config = Config(retries={"total_max_attempts": 1}, **timeouts)
            self._glue = boto3.Session().client("glue", self._glue_region, config=config)
        glue, self._glue = self._glue, None  # A failure discards the client and its credentials.
        try:
            answer = glue.get_schema_version(SchemaVersionId=str(version))
        except glue.exceptions.EntityNotFoundException:
            answer = None
        self._glue = glue
        if answer is None:
            return _UNKNOWN
        return [answer["SchemaDefinition"]] if answer["DataFormat"] == "AVRO" else _NOT_AVRO


def _parse(texts: list[str]) -> Any:
    from fastavro import parse_schema

    named: dict[str, Any] = {}
    try:
        *_, schema = (parse_schema(json.loads(text), named) for text in dict.fromkeys(texts))
    except Exception:  # noqa: BLE001 (the parser raises many kinds)
        return Rejected("names a schema that is not valid Avro")
    return schema


def _require_extra(extra: str, *modules: str) -> None:
    if not all(map(find_spec, modules)):
        raise SettingsError(f"input.schema_registry needs: pip install 'rotation-advisor[{extra}]'")
    # Below this level the clients log their requests, with the headers that sign them.
    for client in ("botocore", "urllib3", "httpx", "httpcore", "httpx2", "httpcore2"):
        logging.getLogger(client).setLevel(logging.WARNING)


def _confluent_client(settings: SchemaRegistrySettings) -> Any:
    _require_extra("avro", "confluent_kafka", "fastavro")
    from confluent_kafka.schema_registry import SchemaRegistryClient

    options = {"url": settings.url, "timeout": _TIMEOUT_SECONDS, "max.retries": 0}
    try:
        if settings.username:
            password = settings.password.get_secret_value() if settings.password else ""
            if settings.password_file:
                password = settings.password_file.read_text(encoding="utf-8-sig").rstrip("\r\n")
            options["basic.auth.user.info"] = f"{settings.username}:{password}"
        if settings.ca_file:
            options["ssl.ca.location"] = str(settings.ca_file)
        return SchemaRegistryClient(options)
    except (OSError, UnicodeDecodeError) as error:
        cause = getattr(error, "strerror", None) or "not UTF-8 text"
        raise SettingsError(
            f"input.schema_registry: cannot read password_file or ca_file: {cause}"
        ) from None
