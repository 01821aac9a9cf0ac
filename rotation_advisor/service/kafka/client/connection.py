"""Open clients, and say why when that fails."""

import logging
from collections.abc import Callable, Collection
from concurrent.futures import FIRST_COMPLETED, wait
from typing import Any

from kafka import KafkaConsumer

from rotation_advisor.clock import Clock
from rotation_advisor.errors import AdvisorError
from rotation_advisor.service.kafka.client.admin import Admin
from rotation_advisor.service.kafka.client.attempt import Attempt
from rotation_advisor.service.kafka.client.auth import security_options
from rotation_advisor.service.kafka.client.base import TICK_SECONDS
from rotation_advisor.service.kafka.client.consumer import GroupConsumer
from rotation_advisor.service.kafka.client.patches import fetcher, network
from rotation_advisor.service.kafka.client.producer import IdempotentProducer, TransactionalProducer
from rotation_advisor.service.kafka.client.reader import PartitionReader
from rotation_advisor.service.kafka.transport import READ_WAIT_MS, Transport
from rotation_advisor.service.kafka.types import InterruptedKafkaError
from rotation_advisor.settings import Settings
from rotation_advisor.units import MINUTE, SECOND, span

CONNECT_SECONDS = 10
_LEAST_REPLY_MS = 5 * SECOND
_FEWEST_ATTEMPTS = 3
"""One address may be a load balancer, which can lead to another broker next time."""

_CONSUMER_OPTIONS = {
    "isolation_level": "read_committed",
    "enable_auto_commit": False,
    # Any other value skips expired records in silence.
    "auto_offset_reset": "none",
    "metrics_enabled": False,
    "retry_backoff_ms": 20,
    # A broker sends a batch whole, however large its topic allows that to be.
    "receive_message_max_bytes": 2**31 - 1,
}


class Cluster(Transport):
    """The transport to a real cluster, whose address and credentials are in the settings."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings.kafka
        self.clock = Clock()
        self.client_id = "rotation-advisor"
        self.tick = lambda: None
        self._addresses = list(self.settings.bootstrap_servers)
        """The bootstrap addresses, with the one that answered most recently first."""
        network.patch_sockets()
        fetcher.allow_record_size(settings.limits.record_bytes)
        # At DEBUG these print keys, values, SASL exchanges and temporary credentials.
        for logger in map(logging.getLogger, ("kafka", "botocore")):
            logger.setLevel(max(logging.INFO, logger.getEffectiveLevel()))

    def admin(self) -> Admin:
        return Admin(self)

    def reader(self, fetch_wait_ms: int = READ_WAIT_MS) -> PartitionReader:
        return PartitionReader(self, fetch_wait_ms)

    def consumer(self, instance_id: str, topics: Collection[str]) -> GroupConsumer:
        return GroupConsumer(self, instance_id, topics)

    def transactional_producer(self, transactional_id: str) -> TransactionalProducer:
        return TransactionalProducer(self, transactional_id)

    def producer(self) -> IdempotentProducer:
        return IdempotentProducer(self)

    def check_credentials(self) -> None:
        """Raise `SettingsError` if a certificate, key or secret file cannot be used."""
        security_options(self.settings)

    def open(self, kind: Callable[..., Any], **options: Any) -> Any:
        """Return a connected client of kafka-python's class `kind`."""
        defaults = {
            "client_id": self.client_id,
            # A silent connection must be replaced before the worker's session runs out.
            "request_timeout_ms": max(_LEAST_REPLY_MS, span(self.settings.session_timeout) // 3),
            "reconnect_backoff_max_ms": SECOND,
            # Load balancers such as Azure's drop a connection that is idle for four minutes.
            "connections_max_idle_ms": 3 * MINUTE,
            "metadata_max_age_ms": 3 * MINUTE,
        }
        attempts: list[Attempt] = []
        try:
            winner = self._race(
                kind, defaults | options | security_options(self.settings), attempts
            )
            attempts.remove(winner)
        except AdvisorError:
            # Wrong credentials must not be tried again and again, as that can lock the account.
            for attempt in attempts:
                attempt.disconnect()
            raise
        finally:
            for attempt in attempts:
                attempt.abandon()
        self._addresses[:] = dict.fromkeys([winner.address, *self._addresses])
        return winner.outcome.result()

    def open_consumer(self, **options: Any) -> Any:
        """Return a consumer of committed records, which no record can stop."""
        consumer = self.open(KafkaConsumer, **_CONSUMER_OPTIONS, **options)
        fetcher.unpack_safely(consumer)
        return consumer

    def _race(
        self, kind: Callable[..., Any], options: dict[str, Any], attempts: list[Attempt]
    ) -> Attempt:
        """Try one more address every second, and return the first attempt that succeeds."""
        addresses = list(self._addresses)
        count = max(len(addresses), _FEWEST_ATTEMPTS)
        stagger = min(1, CONNECT_SECONDS / 2 / count)
        for ticks in range(round((CONNECT_SECONDS + 5) / TICK_SECONDS)):
            while len(attempts) < count and ticks * TICK_SECONDS >= len(attempts) * stagger:
                left = {
                    "bootstrap_timeout_ms": (CONNECT_SECONDS - len(attempts) * stagger) * SECOND
                }
                address = addresses[len(attempts) % len(addresses)]
                attempts.append(Attempt(kind, address, options | left))
            pending = [each.outcome for each in attempts if not each.outcome.done()]
            wait(pending, TICK_SECONDS, FIRST_COMPLETED)
            for attempt in attempts:
                if attempt.outcome.done() and attempt.outcome.exception() is None:
                    return attempt
                attempt.raise_if_permanent()
            if len(attempts) == count and not pending:
                break
            self.tick()
        cause = next((each.cause for each in attempts if each.cause), "no answer")
        raise InterruptedKafkaError(self._unreachable(cause))

    def _unreachable(self, cause: object) -> str:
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
