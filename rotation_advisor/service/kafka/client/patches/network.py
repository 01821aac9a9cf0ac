"""Fix faults in kafka-python's sockets and connections."""

import threading
from typing import Any

from kafka import errors
from kafka.net.compat import KafkaNetClient
from kafka.net.transport import KafkaSSLTransport, KafkaTCPTransport

from rotation_advisor.service.kafka.client.patches.fenced_brokers import FencedBrokerWatch

_PAUSE_MS = 20
_stock_receive = {kind: kind._sock_recv for kind in (KafkaTCPTransport, KafkaSSLTransport)}


def patch_sockets() -> None:
    """Patch the sockets of every client in the process."""
    for transport in _stock_receive:
        transport._sock_recv = _receive


def _receive(self: Any) -> tuple[bytes, Exception | None]:
    """Keep a reply that arrives as the connection closes, such as the refusal of a password."""
    data, error = _stock_receive[type(self)](self)
    return data, None if data else error


class Network(KafkaNetClient):  # type: ignore[misc]
    """A client's network layer, for its option `kafka_client`."""

    def __init__(self, **configs: Any) -> None:
        super().__init__(**configs)
        # The client takes this option and then fails to pass it on.
        self.cluster.config["allow_auto_create_topics"] = False
        FencedBrokerWatch(self._manager)
        self.has_unanswered = False

    def send(self, node_id: object, request: object, **options: Any) -> Any:
        """Send a producer's request, and note it if no answer comes."""
        return super().send(node_id, request, **options).add_errback(self._note_unanswered)

    def _note_unanswered(self, _error: Exception) -> None:
        self.has_unanswered = True

    def connection_delay(self, node_id: object) -> float:
        """Return how long a producer pauses for a leader that is not ready. At 0 it would spin."""
        delay: float = super().connection_delay(node_id)
        # A consumer asks about its coordinator, which has a name, and takes any delay for a death.
        return max(delay, _PAUSE_MS) if isinstance(node_id, int) else delay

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
