import json
import os
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import yaml

from tests.deploy.tools import DEPLOY, ROOT
from tests.service.kafka.harness import Deployment

SAMPLES = ROOT / "sample_events"


def test_the_traffic_command_sends_the_samples_once_and_ending_now(broker, tmp_path):
    service = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]["traffic"]
    places = {"/tmp/sent": tmp_path / "sent", "/samples": SAMPLES}
    places["/sample_traffic.py"] = DEPLOY / "sample_traffic.py"
    [script] = service["command"]
    for inside, outside in places.items():
        script = script.replace(f" {inside}", f" '{outside}'")

    with Deployment(broker, tmp_path, input_partitions=0) as deployment:
        environment = os.environ | {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "ROTATION_ADVISOR_KAFKA__BOOTSTRAP_SERVERS": broker,
            "ROTATION_ADVISOR_KAFKA__INPUT_TOPICS": deployment.inputs[0],
        }
        for _ in range(2):
            subprocess.run(
                [*service["entrypoint"], script], env=environment, check=True, timeout=90
            )
        sent = [json.loads(record.value) for record in deployment.records(deployment.inputs[0])]

    def times(events):
        stamps = (e[field] for e in events for field in ("time", "observed_at") if field in e)
        return sorted(map(datetime.fromisoformat, stamps))

    before = times(map(json.loads, (SAMPLES / "events.jsonl").read_text().splitlines()))
    assert len({new - old for new, old in zip(times(sent), before, strict=True)}) == 1
    assert timedelta(0) <= datetime.now(UTC) - times(sent)[-1] < timedelta(minutes=10)
