"""The steps of docs/runbook.md, on Apache Kafka."""

import json
import zlib
from collections import Counter

import pytest
from kafka import TopicPartition

from rotation_advisor import AdvisorError
from rotation_advisor.service.kafka.admin import query
from rotation_advisor.service.kafka.client import producer
from tests.cli.running import run
from tests.service.kafka.harness import Deployment, eventually, read_pools_topic
from tests.service.kafka.world import DAY, World, event
from tools.kafka.broker import Broker


def state(group, *arguments, code=0, **environ):
    result = run("state", *arguments, "--config", group.config, **environ)
    assert result.code == code, result.err
    return result.err


def regroup(group, **kafka):
    """Give the deployment a new group, with the same input and output."""
    group.tables["kafka"] |= {"group_id": f"{group.kafka.group_id}-next", **kafka}


def last_advice(group):
    return {each["subject"]: (each["action"], each["reason"]) for each in group.advice()}


@pytest.mark.slow
def test_a_move_to_other_partitions_keeps_all_repeats_nothing_and_can_then_erase_and_resend(
    deploy, tmp_path
):
    group, world, file = deploy(), World(), tmp_path / "state.jsonl"
    group.send(world.history())
    worker = group.start()
    group.verify(world)
    assert "Workers are running" in state(group, "export", file)
    assert "already has state" in state(group, "import", file, code=1)
    worker.stop()
    policy = read_pools_topic(group.settings).update.policies["default"]
    file.chmod(0o644)
    state(group, "export", file)
    group.send(world.news(30))  # These arrive in between.
    regroup(group, partitions=5)

    said = state(group, "import", file)

    assert file.stat().st_mode & 0o777 == 0o600
    assert "Loaded 60 credentials" in said
    assert "in 5 partitions" in said
    assert read_pools_topic(group.settings).update.policies["default"] == policy
    (worker := group.start()).wait_for("advising")
    before = group.verify(world)
    assert query.read_summary(group.settings).events.read == len(world.events)

    assert "--yes" in state(group, "erase", "OLD-7", code=2)
    assert "no credential" in state(group, "erase", "nobody", "--yes", code=1)
    rounds = query.read_summary(group.settings).pools["default"].compromised_rounds
    state(group, "erase", "OLD-7", "--yes")
    eventually(lambda: b'"old-7"' not in live_state(group))
    assert b'"old-8"' in live_state(group)
    output = {record.key: record.value for record in group.records(group.kafka.output_topic)}
    assert output[b'["old-7","password"]'] is None
    assert "old-7" not in worker.output
    state(group, "export", file)
    assert b'"old-7"' not in file.read_bytes()
    # At most its last compromise is too recent to be evidence.
    assert rounds - run("replay", file, "-c", group.config, "--json").json["pools"]["default"][
        "compromised_rounds"
    ] in (0, 1)

    state(group, "resend")
    standing = {each["subject"]: each["id"] for each in before if each["subject"] != "old-7"}
    eventually(
        lambda: (
            {i for i, n in Counter(a["id"] for a in group.advice()).items() if n == 2}
            == set(standing.values())
        )
    )


def live_state(group):
    """Return what compaction will leave of the state topic, unpacked."""
    newest = {(r.partition, r.key): r.value for r in group.records(group.kafka.state_topic)}
    return b"".join(zlib.decompress(value[8:]) for value in newest.values() if value)


@pytest.mark.slow
def test_a_backup_taken_under_load_restores_a_group_whose_state_and_early_input_are_gone(
    deploy, tmp_path
):
    group, world, file = deploy(), World(), tmp_path / "state.jsonl"
    group.send(world.history())
    workers = [group.start(name) for name in "ab"]
    group.verify(world)
    with group.load(world, per_second=300):
        state(group, "export", file)
    group.verify(world)
    for worker in workers:
        worker.stop()
    group.delete(group.kafka.state_topic)
    with group.admin() as admin:
        positions = json.loads(file.read_text().partition("\n")[0])["positions"]
        admin.delete_records(
            {TopicPartition(p["topic"], p["partition"]): p["offset"] for p in positions}
        )
    assert "import your latest `state export`" in group.start().failure()
    assert "the state is gone" in state(group, "export", tmp_path / "empty", code=1)
    regroup(group)

    state(group, "import", file)
    group.start().wait_for("advising")

    eventually(lambda: group.verify_table(world.events))
    eventually(lambda: group._verify_advice(world))


def test_an_alias_and_a_wrong_source_are_mended_after_an_import_that_was_cut_off(
    deploy, tmp_path, monkeypatch
):
    group, file = deploy(), tmp_path / "state.jsonl"
    right = [event("rotation", name, 5 * DAY) for name in ("asilva", "ana", "ben")]
    group.send([*right, event("compromise", "ben", 60, source="typo")])
    worker = group.start()
    eventually(
        lambda: len(last_advice(group)) == 3 and last_advice(group)["ben"][0] == "rotate_now"
    )
    worker.stop()
    assert "No worker has taken" in state(group, "resend")
    state(group, "export", file)
    regroup(group)
    (tmp_path / "aliases.csv").write_text("asilva,ana\n")
    group.tables["input"] = {"alias_file": "aliases.csv"}
    with monkeypatch.context() as patch:
        deliver = producer._deliver

        def cut_off(*given):
            deliver(*given)
            raise AdvisorError("cut off")

        patch.setattr(producer, "_deliver", cut_off)
        state(group, "import", file, code=1)
    assert group.records(group.kafka.state_topic, "read_uncommitted")
    assert not group.records(group.kafka.state_topic)

    said = state(group, "import", file, "--drop-source", "typo")
    group.start()

    assert "Dropped 1 event of typo" in said
    mended = {
        "ana": ("schedule", "rotated"),
        "asilva": ("cancel", "removed"),
        "ben": ("schedule", "retracted"),
    }
    eventually(lambda: last_advice(group) == mended)
    pool = eventually(lambda: query.read_summary(group.settings)).pools["default"]
    assert (pool.credentials, pool.compromised_rounds) == (2, 0)
    assert [each["subject"] for each in group.advice()].count("ana") == 1


@pytest.mark.slow
def test_a_wrong_mapping_is_undone_by_reading_the_input_again(deploy, tmp_path):
    group, file = deploy(), tmp_path / "state.jsonl"

    def mapping(column):
        fields = (
            f'name = "tickets", match = "ticket", type = "compromise", paths.subject = "{column}"'
        )
        return {"ROTATION_ADVISOR_INPUT__SOURCES": f'[{{{fields}, paths.time = "at"}}]'}

    ticket = {
        "ticket": 1,
        "at": event("compromise", "", 60)["time"],
        "opener": "ana",
        "victim": "ben",
    }
    group.send([*(event("rotation", name, 5 * DAY) for name in ("ana", "ben")), ticket])
    worker = group.start(environ=mapping("opener"))
    eventually(lambda: last_advice(group).get("ana") == ("rotate_now", "compromised"))
    worker.stop()
    state(group, "export", file)
    regroup(group)

    state(group, "import", file, "--drop-source", "tickets", "--from-start")
    group.start(environ=mapping("victim"))

    mended = {"ana": ("schedule", "retracted"), "ben": ("rotate_now", "compromised")}
    eventually(lambda: last_advice(group) == mended)


@pytest.mark.slow
@pytest.mark.usefixtures("java")
def test_a_move_to_another_cluster_loses_no_event_and_repeats_no_advice(deploy, tmp_path):
    old, world, file = deploy(), World(), tmp_path / "state.jsonl"
    old.send(world.history())
    worker = old.start()
    sent = old.verify(world)
    worker.stop()
    state(old, "export", file)
    with Broker() as broker, Deployment(broker.address, tmp_path) as new:
        # As a mirror would, the new input repeats what the old had, and has what came since.
        world.news(20)
        new.send(world.events)

        assert "from the start" in state(new, "import", file)
        new.start().wait_for("advising")

        eventually(lambda: new.verify_table(world.events))
        eventually(lambda: len(new.advice()) >= 20)
        assert not {each["id"] for each in sent} & {each["id"] for each in new.advice()}
        state(new, "resend")
        eventually(lambda: new._verify_advice(world))
