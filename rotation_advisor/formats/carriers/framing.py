"""Take the binary framing off a message: gzip, and the headers of schema registries."""

import io
import re
import uuid
import zlib
from collections.abc import Callable
from typing import Any

import orjson

from rotation_advisor.formats.outcomes import Rejected

SchemaId = int | uuid.UUID
"""Confluent's wire format gives a number, and AWS Glue's the UUID of a schema version."""
Schemas = Callable[[SchemaId], Any]
"""Returns a parsed Avro schema, or a `Rejected` that says why there is none."""

GZIP = b"\x1f\x8b"
FIRST_BYTES = (b"\x00", b"\x03", GZIP)
"""How a framed message may begin."""

_CONFLUENT_HEADER, _GLUE_HEADER = 5, 18
_GLUE_PLAIN, _GLUE_ZLIB = b"\x03\x00", b"\x03\x05"
# No registry has 16 million schemas, so the id's first byte is zero too. UTF-32 starts alike.
_CONFLUENT = re.compile(rb"\x00\x00(?!\x00\x00\x00|\xfe\xff|\x00[\t-~]\x00\x00\x00)...", re.DOTALL)
_JSON = re.compile(rb'\s*(?:\[\s*)?\{\s*"')
# A dump of a topic has one framed message on each line.
_NEXT_HEADER = re.compile(rb"(?<=\}\n)(?:\x00\x00.{3}|\x03\x00.{16})(?=\{)", re.DOTALL)
_TOO_LARGE = Rejected("expands too far when decompressed (limits.record_bytes)")
_DAMAGED = Rejected("compressed, but damaged or cut short")


def has_schema_header(data: bytes) -> bool:
    """Tell whether bytes begin as a schema registry's serializer writes them."""
    is_glue = data.startswith((_GLUE_PLAIN, _GLUE_ZLIB)) and len(data) > _GLUE_HEADER
    return is_glue or bool(_CONFLUENT.match(data))


def unframe(data: bytes, max_bytes: int, schemas: Schemas | None) -> bytes | Rejected | None:
    """Return a framed message's content, limited to `max_bytes`, or `None` if it has no framing.

    Avro is converted to JSON. Exceptions from `schemas` reach the caller.
    """
    if data.startswith(GZIP):
        return _inflate(data, max_bytes)
    if not has_schema_header(data):
        return None
    schema_id: SchemaId
    body: bytes | Rejected
    if data[0] == 0:
        schema_id, body = int.from_bytes(data[1:_CONFLUENT_HEADER]), data[_CONFLUENT_HEADER:]
    else:
        schema_id, body = uuid.UUID(bytes=data[2:_GLUE_HEADER]), data[_GLUE_HEADER:]
        body = _inflate(body, max_bytes) if data.startswith(_GLUE_ZLIB) else body
    if isinstance(body, Rejected):
        return body
    if _JSON.match(body):
        return _NEXT_HEADER.sub(b"", body)
    schema = schemas(schema_id) if schemas else no_registry(schema_id)
    return schema if isinstance(schema, Rejected) else _avro(body, schema, max_bytes)


def no_registry(schema_id: SchemaId) -> Rejected:
    """Return the rejection for a message that needs a schema registry when none is configured."""
    if isinstance(schema_id, int):
        return Rejected("framed for a Schema Registry; for Avro, set input.schema_registry.url")
    return Rejected("framed for AWS Glue; for Avro, set input.schema_registry.glue_region")


def _inflate(data: bytes, max_bytes: int) -> bytes | Rejected:
    """Decompress zlib, or gzip of any number of members."""
    parts = []
    while data:
        stream = zlib.decompressobj(zlib.MAX_WBITS | 32)
        try:
            parts.append(stream.decompress(data, max_bytes + 1))
        except zlib.error:
            return _DAMAGED
        # Each member copies the rest of the message, so that copy is charged to the limit too.
        max_bytes -= len(parts[-1]) + len(stream.unused_data) // 1024
        if max_bytes < 0:
            return _TOO_LARGE
        if not stream.eof:
            return _DAMAGED
        data = stream.unused_data.lstrip(b"\0\r\n")
    return b"".join(parts)


def _avro(body: bytes, schema: Any, max_bytes: int) -> bytes | Rejected:
    from fastavro import schemaless_reader

    stream = io.BytesIO(body)
    try:
        value = schemaless_reader(stream, schema, None)
        content = value if isinstance(value, bytes) else orjson.dumps(value, default=_as_text)
    except Exception:  # noqa: BLE001 (the decoder raises many kinds, and quotes the record)
        content = None
    if content is None or stream.tell() != len(body):
        return Rejected("Avro that does not fit the schema that it names")
    return content if len(content) <= max_bytes else _TOO_LARGE


def _as_text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
