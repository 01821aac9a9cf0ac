"""A real Prometheus on loopback, running the shipped configuration against given workers."""

import json
import socket
import subprocess
import time
from contextlib import contextmanager, suppress
from urllib.parse import urlencode

import yaml

from tests.deploy.tools import DEPLOY, find
from tests.metrics.client import get

DASHBOARD = DEPLOY / "grafana/dashboards/rotation-advisor.json"


def eventually(probe, what, seconds=90):
    """Return the first true value that `probe` gives."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(OSError):
            if found := probe():
                return found
        time.sleep(0.2)
    raise AssertionError(f"gave up waiting for {what}")


def dashboard_queries(pool):
    """Return each query by panel and legend, with its variables filled in as Grafana would."""
    variables = {"${job:raw}": "rotation-advisor", "$__rate_interval": "1m", "${pool:raw}": pool}
    found = {}
    for panel in json.loads(DASHBOARD.read_text())["panels"]:
        for target in panel.get("targets", ()):
            text = target["expr"]
            for name, value in variables.items():
                text = text.replace(name, value)
            found[panel["title"], target["legendFormat"]] = text
    return found


class Prometheus:
    def __init__(self, port):
        self.port = port

    def api(self, path, **parameters):
        status, body = get(self.port, f"/api/v1/{path}?{urlencode(parameters)}")
        assert status == 200, body
        return json.loads(body)["data"]

    def query(self, text):
        """Return the present values, each under the values of its labels."""
        return {
            ",".join(row["metric"].values()): float(row["value"][1])
            for row in self.api("query", query=text)["result"]
        }

    def dashboard(self, pool):
        return {key: self.query(text) for key, text in dashboard_queries(pool).items()}


@contextmanager
def scraping(folder, ports):
    """Yield a `Prometheus` that has scraped every port a few times and run every rule."""
    program = find("prometheus")
    rules = yaml.safe_load((DEPLOY / "prometheus/alerts.yml").read_text())
    for group in rules["groups"]:
        group.pop("interval", None)
    (folder / "alerts.yml").write_text(yaml.safe_dump(rules))
    config = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
    config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    [job] = config["scrape_configs"]
    job["static_configs"] = [{"targets": [f"127.0.0.1:{port}" for port in ports]}]
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    with socket.create_server(("127.0.0.1", 0)) as free:
        server = Prometheus(free.getsockname()[1])
    command = [
        program,
        f"--config.file={folder / 'prometheus.yml'}",
        f"--storage.tsdb.path={folder / 'tsdb'}",
        f"--web.listen-address=127.0.0.1:{server.port}",
        "--log.level=error",
    ]
    with subprocess.Popen(command) as process:
        try:
            eventually(lambda: get(server.port, "/-/ready")[0] == 200, "Prometheus")
            scraped = "count(sum_over_time(up[5m]) >= 3)"
            eventually(lambda: server.query(scraped) == {"": len(ports)}, "three scrapes")
            yield server
        finally:
            process.terminate()
