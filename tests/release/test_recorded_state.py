"""Everything that a real release stored opens whole: topics, export, follow file and settings."""

import subprocess
import sys
from collections import Counter
from datetime import timedelta

import pytest
from structlog.testing import capture_logs

from rotation_advisor import load_settings
from rotation_advisor.advisor import Shard
from rotation_advisor.pools import Pools
from rotation_advisor.service.kafka.state.changelog import Changelog
from rotation_advisor.service.kafka.state.checkpoint import Checkpoint
from rotation_advisor.service.kafka.state.pools_topic import PoolsTopic
from rotation_advisor.service.kafka.types import Offset, Partition
from rotation_advisor.settings import Settings
from rotation_advisor.units import instant
from tests.cli.running import run
from tests.release.record import CREDENTIALS, ERASED, POOL
from tests.release.recorded import FOLDERS, Recorded
from tests.release.test_stored_format import records
from tests.shards import pooled


@pytest.fixture(params=FOLDERS, ids=lambda path: path.name)
def recorded(request, tmp_path):
    return Recorded(request.param, tmp_path)


def test_the_state_topic_gives_the_table_that_the_release_posted(recorded):
    shard, pools_topic = Shard(Pools(Settings(pools={"default": POOL}))), PoolsTopic("pools")
    segments = Checkpoint.from_offset(Offset(*recorded.topics["offsets"]["routed"])).segments

    Changelog(Partition("state", 0), shard).restore([records("state", recorded.topics)], segments)
    pools_topic.take(records("pools", recorded.topics))

    subjects = {key[0] for key in list(shard.store)}
    assert subjects == {event["subject"] for event in recorded.events} - {ERASED}
    shard.advance(pools_topic.shard_tables[0].as_of)
    ours, theirs = shard.tables()["default"], pooled(pools_topic.shard_tables.values(), "default")
    assert theirs.compromises.sum() > 20
    for name in ("at_risk", "compromises", "resets", "clean_ends"):
        assert (getattr(ours, name) == getattr(theirs, name)).all(), name
    shard.follow(pools_topic.update.policies["default"])
    assert shard.advise(instant(recorded.now)) == []
    assert pools_topic.update.pools()["default"].credentials == CREDENTIALS - 2


def test_the_export_holds_every_round_and_compromise_of_its_log(recorded):
    # Erasure keeps a person's rounds only up to the horizon, 14 days back.
    horizon = (recorded.now - timedelta(days=14)).isoformat()
    kept = [each for each in recorded.events if each["subject"] != ERASED or each["time"] < horizon]
    logged = Counter(event["type"] for event in kept)

    pool = run("replay", recorded.folder / "export.jsonl", "--json").json["pools"]["default"]

    assert pool["rounds"] == logged["rotation"]
    assert pool["compromised_rounds"] == logged["compromise"]
    assert [item["subject"] for item in pool["actions"] if item["reason"] == "compromised"] == [
        "user-1"
    ]


def test_the_follow_file_keeps_advice_from_being_sent_twice(recorded):
    sent = recorded.resume_following()

    assert {each["id"] for each in sent}.isdisjoint(each["id"] for each in recorded.advice)
    assert {each["reason"] for each in sent} <= {"period_changed", "trial_ended", "catch_up"}
    assert recorded.resume_following() == []


def test_a_period_that_the_old_model_chose_is_decided_afresh_and_logged(recorded):
    with capture_logs() as logs:
        sent = recorded.resume_following()

    [entry] = (each for each in logs if each["event"] == "period decided afresh")
    assert (entry["previous_days"], entry["days"]) == (30, 90)
    assert {each["period_days"] for each in sent} == {90}
    assert len(sent) == CREDENTIALS - 2  # One is compromised, and one retired.


def test_dates_that_an_upgrade_brings_forward_are_spread_out(recorded):
    # The stored period was 30 days. These settings start the new model from 7.
    sent = recorded.resume_following(current_period="7d", periods=["7d"])

    overdue = [each for each in sent if each["reason"] == "catch_up"]
    assert len(overdue) > 200
    assert {each["action"] for each in sent} == {"schedule"}
    assert max(Counter(each["rotate_at"][:10] for each in overdue).values()) < len(overdue) / 3


@pytest.mark.parametrize(
    ("pool", "kept"),
    [
        ({}, False),
        ({"detected_share": 0.5}, False),
        ({"response_time": "4d"}, True),
        ({"response_time": "never", "time_to_detect": "2d"}, True),
        ({"response_time": "4d", "detected_share": 0.5}, True),
        ({"learner": "improved-ucb"}, True),
        ({"learner": "tucb", "detected_share": 0.3, "min_period": "5d", "max_period": "3y"}, True),
    ],
    ids=str,
)
@pytest.mark.parametrize("release", ["0.2.0"], indirect=True)
def test_a_learner_keeps_its_state_only_if_its_settings_mean_what_they_did(release, pool, kept):
    code = (
        "from rotation_advisor import Settings; from rotation_advisor.pools import Pools;"
        f"print(Pools(Settings(pools={{'default': {pool}}}))['default'].signature)"
    )

    theirs = subprocess.check_output([sys.executable, "-c", code], cwd=release, text=True)

    assert (Pools(Settings(pools={"default": pool}))["default"].signature == theirs.strip()) == kept


def test_the_settings_file_that_init_wrote_loads_with_every_setting_switched_on(recorded):
    path = recorded.folder / "init.toml"
    lines = [
        line.removeprefix("#") if not line.startswith("# ") else line
        for line in path.read_text().splitlines()
        if not line.startswith(("#min_period", "#max_period"))
    ]
    path.write_text("\n".join(lines))

    pool = load_settings(path, environ={}).pool("service-keys")

    assert (pool.rotation_cost, pool.detected_share, pool.response_time.days) == (20, 0.5, 30)
