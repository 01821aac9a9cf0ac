"""Stop waiting for a broker as soon as the cluster has fenced it.

A broker that freezes or is cut off leaves its connections open. The cluster fences it after some
seconds and moves its work, but the client goes on waiting for it, one timeout after another.
Shorter timeouts would also fail the sound brokers, which wait for the same moment to replicate.
"""

import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from kafka import errors

_CHECK_SECONDS = 0.5
_SILENT_SECONDS = 1
"""Longer than any fetch waits for records."""


def _ids(brokers: Iterable[Any]) -> set[str]:
    return {str(broker.node_id) for broker in brokers}


def _broker_id(connection: Any) -> str:
    return str(connection.node_id).removeprefix("coordinator-")


class FencedBrokerWatch:
    """While a broker is silent, asks the others which are alive, and disconnects from the rest.

    The client treats that as a crash of the broker, and sends its requests to the successor.

    Args:
        manager: The client's connection manager, on whose event loop all of this runs.
    """

    def __init__(self, manager: Any) -> None:
        self._manager = manager
        self._listed: set[str] = set()
        """Every broker that the cluster has ever listed. Only these can be known to have left."""
        self._waiting_since: dict[tuple[Any, int | None], float] = {}
        """When the wait began, by connection and its oldest unanswered request."""
        self._asked = 0
        manager.cluster.add_listener(self._note_brokers)
        manager._net.call_later(_CHECK_SECONDS, self._check)

    def _note_brokers(self, cluster: Any) -> None:
        self._listed |= _ids(cluster.brokers())

    def _check(self) -> None:
        manager = self._manager
        if manager.closed:
            return
        manager._net.call_later(_CHECK_SECONDS, self._check)
        silent = self._silent_brokers()
        others = [b.node_id for b in manager.cluster.brokers() if str(b.node_id) not in silent]
        if silent and others:
            # Ask each in turn, since one that is cut off may give an outdated answer.
            self._asked += 1
            with suppress(errors.KafkaError):
                asked = others[self._asked % len(others)]
                manager.send(manager.cluster.metadata_request(), asked).add_callback(
                    self._disconnect_fenced
                )

    def _silent_brokers(self) -> set[str]:
        now, waiting = time.monotonic(), {}
        for connection in self._manager._conns.values():
            requests = connection.in_flight_requests
            if requests or connection.initializing:
                key = (connection, requests[0][0] if requests else None)
                waiting[key] = self._waiting_since.get(key, now)
        self._waiting_since = waiting
        return {_broker_id(c) for (c, _), at in waiting.items() if now - at >= _SILENT_SECONDS}

    def _disconnect_fenced(self, metadata: Any) -> None:
        cluster, live = self._manager.cluster, _ids(metadata.brokers)
        if not live:
            return  # From a broker that is still starting.
        if _ids(cluster.brokers()) - live:
            # The client's own refresh goes to the least busy broker, which is the silent one.
            cluster.update_metadata(metadata)
        for connection in list(self._manager._conns.values()):
            if (broker := _broker_id(connection)) in self._listed - live:
                reason = f"broker {broker} is no longer in the cluster"
                connection.close(errors.KafkaConnectionError(reason))
