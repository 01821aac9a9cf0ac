"""`status` and `explain` on the service's state."""

import json

from rotation_advisor.service.kafka.admin import query
from tests.builders import engine_with, rotations
from tests.cli.running import run
from tests.service.kafka.harness import Deployment, eventually
from tests.service.kafka.world import event


def test_status_and_explain_show_what_a_stopped_service_left(broker, tmp_path):
    with Deployment(broker, tmp_path) as site:
        before = site.command("status")
        worker = site.start()
        site.send([event("rotation", "Ana"), event("rotation", "ben"), b"{oops"])
        eventually(lambda: len(site.advice()) == 2)
        eventually(lambda: query.read_summary(site.settings).pools["default"].rounds == 2)
        worker.stop()

        status, as_json = site.command("status"), site.command("status", "--json")
        known, unknown = site.command("explain", "ANA"), site.command("explain", "cy")
        [sent] = [each for each in site.advice() if each["subject"] == "ana"]

    assert before.returncode == 1
    assert "no state" in before.stderr
    assert "3 records read, 0 ignored, 1 rejected" in status.stdout
    assert "Pool default: Too little evidence: keep the current period, 60 days." in status.stdout
    assert "WARNING    These figures" not in status.stdout
    assert f"{site.name}-rejected" in status.stderr
    assert json.loads(as_json.stdout)["pools"]["default"]["credentials"] == 2
    assert f"Rotate at {sent['rotate_at'][:19].replace('T', ' ')} UTC" in known.stdout
    assert unknown.returncode == 1
    assert 'no credential of "cy"' in unknown.stderr


def test_status_warns_of_old_figures(monkeypatch):
    monkeypatch.setattr(query, "read_summary", lambda _: engine_with(rotations(0), 1).summary())

    assert "The service has stopped, or is behind" in run("status").out
    assert "The service has stopped, or is behind" in run("status", "--json").err
