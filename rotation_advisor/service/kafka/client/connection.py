"""Open clients, and say why when that fails."""

import contextlib
import logging
import threading
from collections.abc import Callable
from typing import Any, Self

from kafka import errors
from kafka.net.compat import KafkaNetClient

from rotation_advisor.errors import AdvisorError
from rotation_advisor.service.kafka.client import patches
from rotation_advisor.service.kafka.client.auth import security_options
from rotation_advisor.service.kafka.client.errors import InterruptedKafkaError, within
from rotation_advisor.service.kafka.client.types import ConsumerRecord, Partition
from rotation_advisor.settings import Settings

CONNECT_SECONDS = 10
REQUEST_SECONDS = 30
_CLOSE_SECONDS = 3

CONSUMER_OPTIONS = {
    "isolation_level": "read_committed",
    "enable_auto_commit": False,
    # Any other value skips expired records in silence.
    "auto_offset_reset": "none",
    "metrics_enabled": False,
    "retry_backoff_ms": 20,
}


class Cluster:
    """The way to one cluster, shared by all of a process's clients.

    Args:
        settings: Its address and credentials.
        client_id: How the brokers' logs and the group's description name this process.
        tick: Called often during every long wait. It may raise to end the wait.
    """

    def __init__(
        self,
        settings: Settings,
        client_id: str = "rotation-advisor",
        tick: Callable[[], None] = lambda: None,
    ) -> None:
        self.settings = settings.kafka
        self.client_id = client_id
        self.tick = tick
        patches.install(settings.limits.record_bytes)
        # At DEBUG the client prints keys, values and SASL exchanges.
        logger = logging.getLogger("kafka")
        logger.setLevel(max(logging.INFO, logger.getEffectiveLevel()))

    def check_credentials(self) -> None:
        """Raise `SettingsError` if a certificate, key or secret file cannot be used."""
        security_options(self.settings)

    def open(self, kind: Callable[..., Any], **options: Any) -> Any:
        """Return a connected client of kafka-python's class `kind`."""
        attempt = _Attempt()
        options |= security_options(self.settings) | {
            "bootstrap_servers": list(self.settings.bootstrap_servers),
            "client_id": self.client_id,
            "bootstrap_timeout_ms": CONNECT_SECONDS * 1000,
            "request_timeout_ms": REQUEST_SECONDS * 1000,
            "reconnect_backoff_max_ms": 2000,
            "kafka_client": attempt.network,
        }

        def tick() -> None:
            attempt.raise_if_hopeless()
            self.tick()

        try:
            with attempt:
                return within(CONNECT_SECONDS + 5, lambda: kind(**options), tick)
        except (errors.KafkaError, OSError) as error:
            attempt.raise_if_hopeless()
            raise InterruptedKafkaError(self._unreachable(attempt.cause or error)) from None

    def _unreachable(self, cause: BaseException) -> str:
        return (
            f"cannot connect to Kafka at {', '.join(self.settings.bootstrap_servers)} ({cause}); "
            "check that it is running, kafka.bootstrap_servers, and that the listener there "
            f"speaks {self.settings.security_protocol}"
        )


def silence_retries() -> None:
    """Unless debugging, drop the client's errors about every retry and every orderly close.

    The adapter raises whatever matters, with the cause.
    """
    for name in ("kafka.net", "kafka.cluster", "kafka.coordinator.consumer"):
        noisy = logging.getLogger(name)
        noisy.propagate = logging.getLogger().isEnabledFor(logging.DEBUG)
        noisy.addHandler(logging.NullHandler())


def detached(polled: dict[Any, list[ConsumerRecord]]) -> dict[Partition, list[ConsumerRecord]]:
    """Move records out of what `poll` returned.

    A poll that has waited leaves a reference cycle, which keeps the local variables of every
    calling frame alive until the collector's next full pass. Callers must not leave much in theirs.
    """
    return {Partition(*partition): polled.pop(partition) for partition in list(polled)}


def close_quietly(close: Callable[[], object]) -> None:
    """Close a client that may be broken, or whose broker may be gone."""
    with contextlib.suppress(Exception):
        within(_CLOSE_SECONDS, close)


class Client:
    """A client that is closed at the end of a `with` block, even if it is broken."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        close_quietly(self._close)

    def _close(self) -> None:
        raise NotImplementedError


class _Attempt(logging.Handler):
    """One client's connecting. It logs why that fails, but reports every cause as a timeout."""

    _logger = logging.getLogger("kafka.net.manager")

    def __init__(self) -> None:
        super().__init__()
        self.cause: BaseException | None = None
        self._lasting: AdvisorError | None = None
        self._network: Any = None
        self._builder: threading.Thread | None = None

    def __enter__(self) -> None:
        self._logger.addHandler(self)

    def __exit__(self, failed: object, *_: object) -> None:
        self._logger.removeHandler(self)
        # A client whose constructor fails leaves its thread and sockets behind.
        if failed and self._network is not None:
            close_quietly(self._network.close)

    def network(self, **configs: Any) -> Any:
        """Build the client's network layer."""
        self._builder, self._network = threading.current_thread(), KafkaNetClient(**configs)
        # The client takes this option and then fails to pass it on.
        self._network.cluster.config["allow_auto_create_topics"] = False
        return self._network

    def emit(self, record: logging.LogRecord) -> None:
        own = (self._builder, self._network and self._network._net._io_thread)
        for argument in record.args or ():
            if threading.current_thread() in own and isinstance(argument, Exception):
                self._lasting = self._lasting or _lasting(argument)
                if self.cause is None or not isinstance(argument, errors.KafkaTimeoutError):
                    self.cause = argument

    def raise_if_hopeless(self) -> None:
        """Raise if connecting again would fail in the same way."""
        if self._lasting is not None:
            raise self._lasting


def _lasting(cause: Exception) -> AdvisorError | None:
    """Return the error to stop with, unless the cause may pass."""
    text = str(cause)
    if isinstance(cause, AdvisorError):
        return None if isinstance(cause, InterruptedKafkaError) else cause
    if isinstance(cause, errors.SaslAuthenticationFailedError):
        mend = "the broker refused the credentials; check kafka.sasl_username and sasl_password"
    elif isinstance(cause, errors.UnsupportedSaslMechanismError | errors.IllegalSaslStateError):
        mend = "the listener does not offer this kafka.sasl_mechanism"
    elif "CERTIFICATE_VERIFY_FAILED" in text:
        mend = (
            "the broker's certificate is not trusted; set kafka.ssl_ca_file to the authority "
            "that signed it, and connect by a name that it holds"
        )
    elif "ALERT" in text and ("CERTIFICATE" in text or "UNKNOWN_CA" in text):
        mend = "the broker wants a client certificate that it trusts; check kafka.ssl_cert_file"
    else:
        return None
    return AdvisorError(f"cannot connect to Kafka: {mend} ({text})")
