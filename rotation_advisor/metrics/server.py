"""The HTTP server for `/metrics`, `/healthz` and `/readyz`."""

import socket
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from socketserver import TCPServer, ThreadingMixIn
from typing import Any
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

import structlog
from prometheus_client import make_wsgi_app

from rotation_advisor.errors import AdvisorError
from rotation_advisor.metrics.monitor import Monitor
from rotation_advisor.settings.service import MetricsSettings

log = structlog.get_logger(__name__)


class _Handler(WSGIRequestHandler):
    timeout = 10  # Seconds; a client that sends nothing must not keep its thread for ever.

    def log_message(self, format: str, *args: Any) -> None:  # noqa: A002
        """Keep scrapes and probes out of the log."""


class _Server(ThreadingMixIn, WSGIServer):
    daemon_threads = True
    request_queue_size = 64

    def __init__(self, host: str, port: int) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        super().__init__((host, port), _Handler)

    def server_bind(self) -> None:
        # The inherited method looks up the host's name, which stalls where DNS is slow.
        TCPServer.server_bind(self)
        self.server_name, self.server_port = self.socket.getsockname()[:2]
        self.setup_environ()

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.debug("metrics request failed", exc_info=True)


def _application(monitor: Monitor) -> WSGIApplication:
    metrics: WSGIApplication = make_wsgi_app(monitor.registry)
    probes = {"/healthz": monitor.why_unhealthy, "/readyz": monitor.why_not_ready}

    def respond(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        path = environ["PATH_INFO"]
        if path == "/metrics":
            return metrics(environ, start_response)
        if path not in probes:
            status, text = "404 Not Found", "try /metrics, /healthz or /readyz"
        elif problem := probes[path]():
            status, text = "503 Service Unavailable", problem
        else:
            status, text = "200 OK", "ok"
        start_response(status, [("Content-Type", "text/plain; charset=utf-8")])
        return [f"{text}\n".encode()]

    return respond


@contextmanager
def serve(monitor: Monitor, settings: MetricsSettings) -> Iterator[int]:
    """Serve from background threads until the block ends, and yield the port.

    Port 0 picks a free port, which the log line `serving metrics` names.

    Raises:
        AdvisorError: The address cannot be bound.
    """
    try:
        server = _Server(settings.host, settings.port)
    except (OSError, TypeError) as error:
        # The socket module raises TypeError for a host name that it cannot encode.
        raise AdvisorError(
            f"cannot serve metrics on {settings.host}:{settings.port}: "
            f"{getattr(error, 'strerror', None) or error}; "
            "choose another host or port under [metrics]"
        ) from None
    with server:
        server.set_app(_application(monitor))
        thread = threading.Thread(
            target=server.serve_forever, args=(0.1,), name="metrics", daemon=True
        )
        thread.start()
        log.info("serving metrics", host=settings.host, port=server.server_port)
        try:
            yield server.server_port
        finally:
            server.shutdown()
            thread.join()
