"""One try at building a client, from one bootstrap address, and why it failed."""

import logging
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from typing import Any

from kafka import errors

from rotation_advisor.errors import AdvisorError
from rotation_advisor.service.kafka.client.base import close_quietly
from rotation_advisor.service.kafka.client.patches import network
from rotation_advisor.service.kafka.types import InterruptedKafkaError


class Attempt(logging.Handler):
    """Builds a client in a thread, and reads its log, as it raises a timeout whatever the cause.

    Args:
        kind: kafka-python's class.
        address: The one bootstrap address. Given several, the client may wait out its whole
            timeout on one that accepts connections and never answers.
        options: For the class.
    """

    _logger = logging.getLogger("kafka.net.manager")

    def __init__(self, kind: Callable[..., Any], address: str, options: Mapping[str, Any]) -> None:
        super().__init__()
        self.address = address
        self.outcome: Future[Any] = Future()
        self.cause: Exception | None = None
        self._permanent: AdvisorError | None = None
        self._network: Any = None
        self._builder = threading.Thread(
            target=self._build, args=(kind, options), name="kafka-connect", daemon=True
        )
        self._builder.start()

    def _build(self, kind: Callable[..., Any], options: Mapping[str, Any]) -> None:
        self._logger.addHandler(self)
        try:
            client = kind(**options, bootstrap_servers=[self.address], kafka_client=self._connect)
        except Exception as error:  # noqa: BLE001 - raised again by whoever waits for the outcome
            # A client whose constructor fails leaves its thread and sockets behind.
            self.disconnect()
            self.outcome.set_exception(error)
        else:
            self.outcome.set_result(client)
        finally:
            self._logger.removeHandler(self)

    def _connect(self, **configs: Any) -> Any:
        timeout = configs["request_timeout_ms"]
        self._network = network.Network(
            **configs,
            socket_connection_setup_timeout_ms=timeout,
            socket_connection_setup_timeout_max_ms=timeout,
        )
        return self._network

    def disconnect(self) -> None:
        """Stop trying."""
        if self._network is not None:
            close_quietly(self._network.close)

    def abandon(self) -> None:
        """Close the client, if there is or will be one."""

        def close(outcome: Future[Any]) -> None:
            if outcome.exception() is None:
                close_quietly(outcome.result().close)

        self.outcome.add_done_callback(close)

    def emit(self, record: logging.LogRecord) -> None:
        """Note the errors that this attempt's threads log."""
        own = (self._builder, self._network and network.io_thread(self._network))
        for argument in record.args or ():
            if threading.current_thread() in own and isinstance(argument, Exception):
                self._permanent = self._permanent or _permanent(argument)
                if self.cause is None or not isinstance(argument, errors.KafkaTimeoutError):
                    self.cause = argument

    def raise_if_permanent(self) -> None:
        """Raise if connecting again would fail in the same way."""
        if self._permanent is not None:
            raise self._permanent
        error = self.outcome.exception() if self.outcome.done() else None
        if error is not None and not isinstance(error, errors.KafkaError | OSError):
            raise error


def _permanent(cause: Exception) -> AdvisorError | None:
    """Return the error to stop with, unless the cause may pass."""
    text = str(cause)
    if isinstance(cause, AdvisorError):
        return None if isinstance(cause, InterruptedKafkaError) else cause
    if isinstance(cause, errors.SaslAuthenticationFailedError):
        remedy = (
            "the broker refused the credentials; check kafka.sasl_username and sasl_password, "
            "or with AWS_MSK_IAM the role's policy"
        )
    elif isinstance(cause, errors.UnsupportedSaslMechanismError | errors.IllegalSaslStateError):
        remedy = "the listener does not offer this kafka.sasl_mechanism"
    elif "CERTIFICATE_VERIFY_FAILED" in text:
        remedy = (
            "the broker's certificate is not trusted; set kafka.ssl_ca_file to the authority "
            "that signed it, and connect by a name that it holds"
        )
    elif "ALERT" in text and ("CERTIFICATE" in text or "UNKNOWN_CA" in text):
        remedy = "the broker wants a client certificate that it trusts; check kafka.ssl_cert_file"
    else:
        return None
    return AdvisorError(f"cannot connect to Kafka: {remedy} ({text})")
