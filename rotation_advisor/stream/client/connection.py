"""Open clients, and say why when that fails."""

import contextlib
import logging
from collections.abc import Callable
from typing import Any

from kafka import errors
from kafka.net.compat import KafkaNetClient

from rotation_advisor.errors import AdvisorError
from rotation_advisor.settings import Settings
from rotation_advisor.stream.client import unpacking
from rotation_advisor.stream.client.credentials import security_options
from rotation_advisor.stream.client.failures import InterruptedKafkaError, within

CONNECT_SECONDS = 10
REQUEST_SECONDS = 30
_CLOSE_SECONDS = 3

CONSUMER_OPTIONS = {
    "isolation_level": "read_committed",
    "enable_auto_commit": False,
    "allow_auto_create_topics": False,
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
        unpacking.install(settings.limits.record_bytes)
        # At DEBUG the client prints keys, values and SASL exchanges.
        logger = logging.getLogger("kafka")
        logger.setLevel(max(logging.INFO, logger.getEffectiveLevel()))
        logging.getLogger("kafka.cluster").addFilter(_is_news)

    def check_credentials(self) -> None:
        """Raise `SettingsError` if a certificate, key or secret file cannot be used."""
        security_options(self.settings)

    def open(self, kind: Callable[..., Any], **options: Any) -> Any:
        """Return a connected client of kafka-python's class `kind`."""
        networks = []

        def network(**configs: Any) -> Any:
            # Its warning of a slow task only ever means that the worker's thread was busy.
            networks.append(KafkaNetClient(**configs, slow_task_threshold_secs=REQUEST_SECONDS))
            return networks[-1]

        options |= security_options(self.settings) | {
            "bootstrap_servers": list(self.settings.bootstrap_servers),
            "client_id": self.client_id,
            "bootstrap_timeout_ms": CONNECT_SECONDS * 1000,
            "request_timeout_ms": REQUEST_SECONDS * 1000,
            "reconnect_backoff_max_ms": 2000,
            "kafka_client": network,
        }

        def build() -> Any:
            try:
                return kind(**options)
            except BaseException:
                # A client whose constructor fails leaves its thread and sockets behind.
                for opened in networks:
                    opened.close()
                raise

        def tick() -> None:
            causes.raise_if_lasting()
            self.tick()

        causes = _Causes()
        try:
            with causes:
                return within(CONNECT_SECONDS + 5, build, tick)
        except (errors.KafkaError, OSError) as error:
            causes.raise_if_lasting()
            raise InterruptedKafkaError(self._unreachable(causes.last or error)) from None

    def _unreachable(self, cause: BaseException) -> str:
        return (
            f"cannot connect to Kafka at {', '.join(self.settings.bootstrap_servers)} ({cause}); "
            "check that it is running, kafka.bootstrap_servers, and that the listener there "
            f"speaks {self.settings.security_protocol}"
        )


def _is_news(record: logging.LogRecord) -> bool:
    """Drop the error that a client logs when it is closed during a refresh of its metadata."""
    return not any(isinstance(argument, errors.Cancelled) for argument in record.args or ())


def close_quietly(close: Callable[[], object]) -> None:
    """Close a client that may be broken, or whose broker may be gone."""
    with contextlib.suppress(Exception):
        within(_CLOSE_SECONDS, close)


class _Causes(logging.Handler):
    """Listens for why connections fail, which the client logs but reports only as a timeout."""

    _logger = logging.getLogger("kafka.net.manager")

    def __init__(self) -> None:
        super().__init__()
        self.last: BaseException | None = None
        self._lasting: AdvisorError | None = None

    def __enter__(self) -> None:
        self._logger.addHandler(self)

    def __exit__(self, *_: object) -> None:
        self._logger.removeHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        for argument in record.args or ():
            if isinstance(argument, Exception):
                self.last = argument
                self._lasting = self._lasting or _lasting(argument)

    def raise_if_lasting(self) -> None:
        if self._lasting is not None:
            raise self._lasting


def _lasting(cause: Exception) -> AdvisorError | None:
    """Return the error to stop with, if connecting again would fail in the same way."""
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
