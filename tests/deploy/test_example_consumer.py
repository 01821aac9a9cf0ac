import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from examples.act_on_advice import act
from tests.deploy.prometheus import eventually
from tests.deploy.tools import ROOT
from tests.metrics.fleet import event
from tests.service.kafka.harness import Deployment


def record(key, advice_id, action="rotate_now", version=1):
    return key, json.dumps({"version": version, "id": advice_id, "action": action}).encode()


def acted_on(records, path):
    seen = []
    builder = sqlite3.connect(path)
    act(records, builder, lambda advice: seen.append(advice["id"]))
    builder.close()
    return seen


def test_acts_once_on_an_id_across_restarts(tmp_path):
    records = [record(b"ana", "1"), record(b"ana", "1"), record(b"bo", "2", "schedule")]
    assert acted_on(records, tmp_path / "done") == ["1"]
    assert acted_on([*records, record(b"bo", "3")], tmp_path / "done") == ["3"]


def test_does_not_act_on_advice_that_was_replaced_or_deleted(tmp_path):
    records = [record(b"ana", "1"), record(b"ana", "2", "schedule")]
    records += [record(b"bo", "3"), (b"bo", None)]
    assert acted_on(records, tmp_path / "done") == []


def test_a_failed_rotation_is_tried_again(tmp_path):
    def fail_for_bo(advice):
        if advice["id"] == "2":
            raise ConnectionError

    records = [record(b"ana", "1"), record(b"bo", "2")]
    builder = sqlite3.connect(tmp_path / "done")
    with pytest.raises(ConnectionError):
        act(records, builder, fail_for_bo)
    builder.close()
    assert acted_on(records, tmp_path / "done") == ["2"]


def test_refuses_a_version_that_it_does_not_know(tmp_path):
    with pytest.raises(ValueError, match="version 2"):
        acted_on([record(b"ana", "1", version=2)], tmp_path / "done")


def test_on_kafka_a_restart_repeats_no_rotation(broker, tmp_path):
    now, printed = datetime.now(UTC), tmp_path / "rotated"

    def rotated():
        return [json.loads(line)["subject"] for line in printed.read_text().split("\n")[:-1]]

    def noted():
        with closing(sqlite3.connect(tmp_path / "done")) as builder:
            return builder.execute("SELECT count(*) FROM done").fetchone()[0]

    with Deployment(broker, tmp_path) as deployment, printed.open("ab") as out:
        deployment.send(event("rotation", name, now - timedelta(days=1)) for name in "abc")
        deployment.start()
        eventually(lambda: len(deployment.advice()) == 3, "three schedules")
        script = ROOT / "examples/act_on_advice.py"
        command = [sys.executable, script, broker, deployment.kafka.output_topic, tmp_path / "done"]
        for count, name in enumerate("ab", 1):
            deployment.send([event("compromise", name, now)])
            with subprocess.Popen(command, stdout=out) as consumer:
                try:
                    eventually(lambda n=name, c=count: n in rotated() and noted() == c, name)
                finally:
                    consumer.kill()
    assert rotated() == ["a", "b"]
