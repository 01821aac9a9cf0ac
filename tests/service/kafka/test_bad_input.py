"""Bad records are dead-lettered, under a cap on memory, and their neighbours are unharmed."""

import base64
import json
from datetime import UTC, datetime, timedelta

import pytest
from kafka import KafkaProducer

from rotation_advisor.service.kafka.admin import query
from tests.formats.forms import confluent
from tests.formats.registry import StandInRegistry, avro
from tests.service.kafka.harness import eventually
from tests.service.kafka.world import World, event

MEMORY = 768 * 2**20
CODECS = ("gzip", "snappy", "lz4", "zstd")


def send_batch(site, values, codec):
    """Send the values as one compressed batch, and return their offsets."""
    size = sum(map(len, values)) + 2**20
    options = {"batch_size": size, "max_request_size": size, "linger_ms": 60_000}
    with KafkaProducer(
        bootstrap_servers=site.broker, compression_type=codec, **options
    ) as producer:
        futures = [producer.send(site.inputs[0], value, partition=0) for value in values]
        producer.flush()
        return [future.get().offset for future in futures]


def encoded(events):
    return [json.dumps(each).encode() for each in events]


def test_each_bad_record_is_named_and_all_four_codecs_are_read(deploy):
    site, world = deploy(input_partitions=1), World()
    bad = [
        b"{not json",
        b'{"type": "rotation", "subject": "\xff\xfe", "time": "2026-01-01"}',
        None,
        b"[" * 100_000 + b"]" * 100_000,
        event("rotation", "x" * 100_000),
        {"type": "rotation", "subject": "prophet", "time": "2099-01-01T00:00:00Z"},
    ]
    offsets = [site.send([*world.news(1), record])[1].offset for record in bad]
    for codec in CODECS:
        send_batch(site, encoded(world.news(20)), codec)
    giant = b'{"padding": "' + b"a" * 50_000_000 + b'"}'
    offsets.append(
        send_batch(site, [*encoded(world.news(1)), giant, *encoded(world.news(1))], "gzip")[1]
    )

    worker = site.start(memory=MEMORY)
    site.verify(world)

    letters = site.dead_letters()
    assert [(each["topic"], each["partition"], each["offset"]) for each in letters] == [
        (site.inputs[0], 0, offset) for offset in offsets
    ]
    assert all(each["reason"] for each in letters)
    assert "future" in letters[5]["reason"]
    assert "limits.record_bytes" in letters[6]["reason"]
    assert base64.b64decode(letters[1]["value_base64"]) == bad[1]
    assert worker.metric('events_total{outcome="rejected"}') == len(letters)
    assert worker.wait_for("rejected; one a minute is logged")["topic"] == site.inputs[0]
    assert query.read_summary(site.settings).as_of.year < 2099


@pytest.mark.slow
def test_avro_waits_for_a_stand_in_registry_across_a_crash_and_other_input_goes_on(
    deploy, tmp_path
):
    site = deploy(input_partitions=2)
    yesterday = datetime.now(UTC) - timedelta(days=1)
    (tmp_path / "tickets.csv").write_text(f"User,Opened\nticketed,{yesterday.isoformat()}\n")
    with StandInRegistry() as registry:
        registry.is_down = True
        environ = {"ROTATION_ADVISOR_INPUT__SCHEMA_REGISTRY__URL": registry.url}
        held = [confluent(avro("framed", yesterday)), event("rotation", "behind"), {"door": 1}]
        site.send([event("rotation", "ahead"), *held], partition=0)
        site.send([event("rotation", "beside")], partition=1)

        worker = site.start(environ=environ)
        eventually(lambda: worker.metric('events_total{outcome="accepted"}') == 2)
        assert "HTTP 503" in worker.wait_for("waiting for the schema registry")["reason"]
        assert worker.metric("ready") == 0
        worker.kill()
        worker = site.start(environ=environ)
        worker.wait_for("waiting for the schema registry")
        site.send([event("rotation", "later")], partition=0)
        assert site.command("publish", "--incidents", tmp_path / "tickets.csv").returncode == 0
        registry.is_down = False

        subjects = {"ahead", "framed", "behind", "beside", "later", "ticketed"}
        eventually(lambda: {each["subject"] for each in site.advice()} == subjects)

    unrecognised = f'input_records_total{{input="{site.inputs[0]}",outcome="unrecognised"}}'
    assert (site.dead_letters(), worker.metric(unrecognised)) == ([], 1)


@pytest.mark.slow
def test_pool_names_in_events_are_bounded_across_restarts(deploy):
    site = deploy()
    site.tables["limits"] = {"pools": 3}

    for life in range(2):
        site.send([event("rotation", f"{life}-{n}", pool=f"pool-{life}-{n}") for n in range(10)])
        worker = site.start()
        eventually(lambda life=life: len(site.dead_letters()) == 7 + 10 * life)
        eventually(lambda: len(query.read_summary(site.settings).pools) == 4)
        worker.stop()

    assert all("limits.pools" in each["reason"] for each in site.dead_letters())


@pytest.mark.slow
def test_a_gigabyte_packed_into_small_batches_fits_under_the_cap(deploy):
    site, world = deploy(input_partitions=1), World()
    filler = b" " * 12_000_000
    for _ in range(60):
        send_batch(site, [filler], "zstd")
    send_batch(site, [b" " * 300_000_000, *encoded(world.news(5))], "zstd")

    site.start(memory=MEMORY)

    site.verify(world)
    assert len(site.dead_letters()) == 61


@pytest.mark.slow
def test_a_million_alerts_for_one_user_are_refused_past_the_limit(deploy):
    site, world = deploy(input_partitions=1), World()
    alert = event("compromise", "victim", 60)
    for start in range(0, 1_000_000, 20_000):
        alerts = [alert | {"id": str(number)} for number in range(start, start + 20_000)]
        send_batch(site, encoded(alerts), "zstd")
    site.send(world.news(20))

    worker = site.start(memory=MEMORY)

    eventually(lambda: worker.metric('events_total{outcome="accepted"}') == 10_020, 900, pause=2)
    assert worker.metric('events_total{outcome="rejected"}') == 990_000
    eventually(lambda: len(site.advice()) == 21)
    assert [each["action"] for each in site.advice() if each["subject"] == "victim"] == [
        "rotate_now"
    ]
    assert worker.logged("waiting for Kafka") == []
