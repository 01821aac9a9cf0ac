"""Framed messages. The registries here are stand-ins; see `tests.formats.registry`."""

import base64
import gzip
import json
import uuid

import pytest
from pydantic import ValidationError

from rotation_advisor.formats import Normalizer
from rotation_advisor.formats.readers.schema_registry import (
    RETRY_SECONDS,
    RegistryUnavailableError,
    SchemaRegistry,
)
from tests.cli.running import run
from tests.formats import records as r
from tests.formats.forms import confluent, glue
from tests.formats.records import MOMENT, gist, one
from tests.formats.registry import StandInRegistry, avro

ROTATED = ("rotation", "ana", "password")
BODY = avro("ana", MOMENT)


@pytest.fixture
def registry(monkeypatch):
    with StandInRegistry() as server:
        aws = {"ENDPOINT_URL": server.url, "EC2_METADATA_DISABLED": "true"}
        aws |= {"ACCESS_KEY_ID": "stand-in", "SECRET_ACCESS_KEY": "stand-in"}
        aws |= {"CONFIG_FILE": "/dev/null", "SHARED_CREDENTIALS_FILE": "/dev/null"}
        for name, value in aws.items():
            monkeypatch.setenv(f"AWS_{name}", value)
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        yield server


def reader(stopwatch=lambda: 0, **options):
    settings = r.settings(schema_registry=options)
    return Normalizer(settings, SchemaRegistry(settings.input.schema_registry, stopwatch)).events


@pytest.mark.parametrize(
    "message",
    [confluent(BODY), confluent(BODY, 11), glue(BODY), glue(BODY, packed=True)],
    ids=["Confluent", "with a reference", "Glue", "Glue with zlib"],
)
def test_avro_is_read_with_a_schema_that_is_fetched_once(registry, message, caplog):
    caplog.set_level("DEBUG")
    read = reader(url=registry.url, glue_region="eu-west-1")

    (event,) = read(message)
    registry.is_down = True

    assert (gist(event), event.time) == (ROTATED, MOMENT)
    assert read(message) == [event]
    assert "stand-in" not in caplog.text


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (confluent(BODY, 99), "does not have"),
        (glue(BODY, version=uuid.UUID(int=99)), "does not have"),
        (confluent(b"\0\n\3ana", 12), "not Avro"),
        (confluent(BODY[:-2]), "does not fit"),
        (confluent(BODY + b"more"), "does not fit"),
    ],
)
def test_a_message_that_no_retry_would_mend_is_rejected(registry, message, cause):
    (outcome,) = reader(url=registry.url, glue_region="eu-west-1")(message)

    assert cause in outcome.reason


@pytest.mark.parametrize("message", [confluent(BODY), glue(BODY)], ids=["Confluent", "Glue"])
def test_a_registry_that_is_down_rejects_nothing_and_is_asked_again_after_a_pause(
    registry, message
):
    now = [0]
    read = reader(lambda: now[0], url=registry.url, glue_region="eu-west-1")
    registry.is_down = True

    for _ in range(3):
        with pytest.raises(RegistryUnavailableError, match="unavailable"):
            read(message)
    assert registry.calls == 1
    registry.is_down, now[0] = False, RETRY_SECONDS

    assert list(map(gist, read(message))) == [ROTATED]


def test_a_wrong_password_or_url_is_no_fault_of_the_record(registry, tmp_path):
    registry.login = b"me:right"
    (tmp_path / "password").write_text("right\n")
    login = {"username": "me", "password_file": tmp_path / "password"}

    with pytest.raises(RegistryUnavailableError, match="HTTP 401"):
        reader(url=registry.url, username="me", password="wrong")(confluent(BODY))
    with pytest.raises(RegistryUnavailableError, match="HTTP 404"):
        reader(url=f"{registry.url}/elsewhere", **login)(confluent(BODY))
    assert gist(reader(url=registry.url, **login)(confluent(BODY))[0]) == ROTATED


@pytest.mark.parametrize(
    "options",
    [
        {"url": "http://registry.example", "username": "me", "password": "hunter2"},
        {"url": "https://me:hunter2@registry.example"},
        {"url": "https://registry.example", "password": "hunter2"},
    ],
)
def test_settings_that_would_expose_a_password_or_leave_it_unused_are_refused(options):
    with pytest.raises(ValidationError) as refusal:
        r.settings(schema_registry=options)

    assert "hunter2" not in str(refusal.value)


def test_without_a_registry_avro_is_rejected_with_the_setting():
    assert "input.schema_registry.url" in one(confluent(BODY)).reason
    assert "input.schema_registry.glue_region" in one(glue(BODY)).reason


def test_a_saved_message_is_read_from_a_file(registry):
    url = {"ROTATION_ADVISOR_INPUT__SCHEMA_REGISTRY__URL": registry.url}

    assert run("normalize", "-", stdin=confluent(BODY), **url).json["subject"] == "ana"


@pytest.mark.parametrize("frame", [confluent, glue, lambda body: confluent(body, ord("{"))])
def test_a_dump_of_framed_json_is_read_line_by_line(tmp_path, frame):
    dump = b"".join(frame(json.dumps(r.plain(name)).encode()) + b"\n" for name in "abc")

    assert [event.subject for event in r.read_file(tmp_path, dump)] == ["a", "b", "c"]


def test_a_gzipped_message_that_is_cut_short_says_so():
    assert "cut short" in one(gzip.compress(json.dumps(r.plain()).encode())[:-9]).reason


def test_the_parts_of_one_message_share_the_limit_on_expansion():
    padded = gzip.compress(json.dumps(r.plain(padding=" " * 3000)).encode())
    message = {"Records": [{"kinesis": {"data": base64.b64encode(padded).decode()}}] * 3}

    first, *rest = r.read(message, limits={"record_bytes": 4096})

    assert gist(first) == ROTATED
    assert ["limits.record_bytes" in each.reason for each in rest] == [True, True]
