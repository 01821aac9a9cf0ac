"""`state erase` and `state resend`: ask the workers, through the routed topic."""

from collections.abc import Sequence

from rotation_advisor.events.key import shard_of
from rotation_advisor.service.kafka.admin.query import open_state
from rotation_advisor.service.kafka.client.connection import Cluster
from rotation_advisor.service.kafka.state.routed import Request
from rotation_advisor.service.kafka.transport import Connect
from rotation_advisor.service.kafka.types import Partition, ProducerRecord
from rotation_advisor.settings import Settings

_TIMEOUT_SECONDS = 60


def send_requests(
    settings: Settings, requests: Sequence[Request], connect: Connect = Cluster
) -> bool:
    """Send each request to its subject's shard, or to all, and say whether workers took it up.

    One that no worker has taken up yet stays in the topic, and is carried out when one does.
    """
    topic = settings.kafka.routed_topic
    with open_state(settings, connect) as (pools_topic, admin, _):
        assert pools_topic.layout is not None
        shards = pools_topic.layout.shards
        records = [
            ProducerRecord(topic, None, request.encode(), number)
            for request in requests
            for number in (
                [shard_of(request.subject, shards)] if request.subject else range(shards)
            )
        ]
        with admin.transport.producer() as producer:
            producer.send(records)
        ends = admin.ends({Partition(topic, record.partition or 0) for record in records})
        clock = admin.transport.clock
        deadline = clock.monotonic() + _TIMEOUT_SECONDS
        while True:
            done = admin.committed()
            if all(p in done and done[p].position >= end for p, end in ends.items()):
                return True
            if not admin.members() or clock.monotonic() > deadline:
                return False
            clock.sleep(0.2)
