"""Mend the client's sockets and connections."""

import threading
from typing import Any

from kafka import errors
from kafka.net.compat import KafkaNetClient
from kafka.net.transport import KafkaSSLTransport, KafkaTCPTransport

_stock_receive = {kind: kind._sock_recv for kind in (KafkaTCPTransport, KafkaSSLTransport)}


def patch_sockets() -> None:
    """Patch the sockets of every client in the process."""
    for transport in _stock_receive:
        transport._sock_recv = _receive


def _receive(self: Any) -> tuple[bytes, Exception | None]:
    """Keep a reply that arrives with the hang-up, as one that refuses a password does."""
    data, error = _stock_receive[type(self)](self)
    return data, None if data else error


class Network(KafkaNetClient):  # type: ignore[misc]
    """A client's network layer, for its option `kafka_client`."""

    def __init__(self, **configs: Any) -> None:
        super().__init__(**configs)
        # The client takes this option and then fails to pass it on.
        self.cluster.config["allow_auto_create_topics"] = False

    def await_ready(self, node_id: object, timeout_ms: int = 30_000) -> bool:
        """Return whether a broker answers. If this raises, the producer drops its request."""
        try:
            return bool(super().await_ready(node_id, timeout_ms))
        except errors.KafkaConnectionError:
            return False


def io_thread(network: Any) -> threading.Thread | None:
    """Return the thread that logs why a client cannot connect, which it does not raise."""
    thread: threading.Thread | None = network._net._io_thread
    return thread
