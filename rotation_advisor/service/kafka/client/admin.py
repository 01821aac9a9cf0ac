"""Ask the cluster about topics, offsets and the group."""

import time
from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

from kafka import KafkaAdminClient, TopicPartition, errors
from kafka.admin import ConfigResource, MemberToRemove, OffsetSpec
from kafka.protocol.api_key import ApiKey

from rotation_advisor.errors import AdvisorError
from rotation_advisor.service.kafka import transport
from rotation_advisor.service.kafka.client.base import REQUEST_SECONDS, Client, guarded, within
from rotation_advisor.service.kafka.client.patches import calls
from rotation_advisor.service.kafka.types import (
    USUAL_REPLICAS,
    Offset,
    Partition,
    TopicConfig,
    TopicInfo,
    TopicPlan,
)

if TYPE_CHECKING:
    from rotation_advisor.service.kafka.client.connection import Cluster

T = TypeVar("T")
_METADATA_WITH_TOPIC_IDS = 10
_RETRY_SECONDS = 5


class Admin(Client, transport.Admin):
    """An administrative client on kafka-python."""

    def __init__(self, cluster: "Cluster") -> None:
        self.transport = cluster
        self._group = cluster.settings.group_id
        self._client = cluster.open(KafkaAdminClient)

    def _close(self) -> None:
        self._client.close()

    def _ask(self, doing: str, request: Callable[[], T]) -> T:
        def with_retries() -> T:
            # Leaders and coordinators move, and take a moment to appear on a new topic or cluster.
            deadline = time.monotonic() + _RETRY_SECONDS
            while True:
                try:
                    return request()
                except (errors.RetriableError, errors.UnknownBrokerIdError):
                    if time.monotonic() > deadline:
                        raise
                    calls.forget_cluster(self._client)
                    time.sleep(0.1)

        with guarded(doing):
            return within(REQUEST_SECONDS, with_retries, self.transport.tick)

    def has_topic_ids(self) -> bool:
        return bool(self._client.api_versions()[ApiKey.Metadata][1] >= _METADATA_WITH_TOPIC_IDS)

    def broker_count(self) -> int:
        return self._ask("describe the cluster", lambda: calls.broker_count(self._client))

    def topic_names(self) -> list[str]:
        found = self._ask("list topics", self._client.describe_topics)
        return sorted(topic["name"] for topic in found if not topic["is_internal"])

    def topics(self, names: Collection[str]) -> dict[str, TopicInfo]:

        def describe() -> dict[str, TopicInfo]:
            found = {}
            for topic in self._client.describe_topics(list(names)):
                error = errors.for_code(topic["error_code"])
                hidden = error is errors.TopicAuthorizationFailedError
                missing = error is errors.UnknownTopicOrPartitionError
                if not (hidden or missing or error is errors.NoError):
                    raise error(topic["name"])
                allowed = topic.get("authorized_operations")
                found[topic["name"]] = TopicInfo(
                    str(topic.get("topic_id") or ""),
                    len(topic["partitions"]),
                    None if allowed is None else frozenset(allowed),
                    hidden,
                    min((len(each["replica_nodes"]) for each in topic["partitions"]), default=0),
                )
            return found

        return self._ask("describe topics", describe)

    def create(self, name: str, plan: TopicPlan, *, dry_run: bool = False) -> None:

        def create() -> None:
            replicas = self.transport.settings.replication_factor or min(
                USUAL_REPLICAS, calls.broker_count(self._client)
            )
            configs = {**(plan.if_replicated if replicas >= USUAL_REPLICAS else {}), **plan.configs}
            topic = {
                "num_partitions": plan.partitions,
                "replication_factor": replicas,
                "configs": configs,
            }
            reply = self._client.create_topics(
                {name: topic}, validate_only=dry_run, raise_errors=False
            )["topics"][0]
            error = errors.for_code(reply["error_code"])
            if issubclass(error, errors.RetriableError):
                raise error(name)
            if error not in (errors.NoError, errors.TopicAlreadyExistsError):
                flags = "".join(f" --config {key}={value}" for key, value in configs.items())
                remedy = (
                    f"have it made with: kafka-topics.sh --create --topic {name} "
                    f"--partitions {plan.partitions} --replication-factor {replicas}{flags}"
                )
                if error in (errors.InvalidConfigurationError, errors.PolicyViolationError):
                    remedy = (
                        f"of {', '.join(configs)}, give each that is refused another value or "
                        '"broker" in kafka.topic_configs'
                    )
                raise AdvisorError(
                    f"the topic {name} does not exist and cannot be created "
                    f"({reply['error_message'] or error.__name__}); {remedy}"
                )
            if not dry_run:
                self._client.wait_for_topics([name])

        self._ask(f"create the topic {name}", create)

    def configs(self, name: str) -> dict[str, TopicConfig]:
        resource = ConfigResource("TOPIC", name)
        found = self._ask(
            f"read the configuration of {name}",
            lambda: self._client.describe_configs([resource], config_filter="all"),
        )
        return {
            key: TopicConfig(entry["value"], entry["config_source"] != "DYNAMIC_TOPIC_CONFIG")
            for key, entry in found["topic"][name].items()
            if entry["value"] is not None
        }

    def alter(self, name: str, configs: Mapping[str, str]) -> str | None:
        resource = ConfigResource("TOPIC", name, dict(configs))
        outcome: str = self._ask(
            f"change the configuration of {name}",
            lambda: self._client.alter_configs([resource], raise_on_unknown=False),
        )["topic"][name]
        return None if outcome == "OK" else outcome

    def starts(self, partitions: Collection[Partition]) -> dict[Partition, int]:
        return self._offsets(partitions, OffsetSpec.EARLIEST, "read_uncommitted")

    def ends(self, partitions: Collection[Partition]) -> dict[Partition, int]:
        return self._offsets(partitions, OffsetSpec.LATEST, "read_uncommitted")

    def readable_ends(self, partitions: Collection[Partition]) -> dict[Partition, int]:
        return self._offsets(partitions, OffsetSpec.LATEST, "read_committed")

    def _offsets(
        self, partitions: Collection[Partition], which: int, isolation: str
    ) -> dict[Partition, int]:
        wanted = {TopicPartition(*partition): which for partition in partitions}
        found = self._ask(
            "list offsets", lambda: self._client.list_partition_offsets(wanted, isolation)
        )
        return {Partition(*partition): entry.offset for partition, entry in found.items()}

    def committed(self) -> dict[Partition, Offset]:
        return {p: Offset(e.offset, e.metadata or "") for p, e in self._group_offsets().items()}

    def committed_epochs(self) -> dict[Partition, tuple[int, int]]:
        found = self._group_offsets().items()
        return {p: (e.offset, e.leader_epoch) for p, e in found if e.leader_epoch >= 0}

    def _group_offsets(self) -> dict[Partition, Any]:
        found = self._ask(
            f"read the offsets of the group {self._group}",
            lambda: self._client.list_group_offsets(self._group),
        )
        return {Partition(*p): e for p, e in found[self._group].items() if e.offset >= 0}

    def epoch_ends(self, epochs: Mapping[Partition, int]) -> dict[Partition, int]:

        def ask() -> dict[Partition, int]:
            by_leader: dict[int, dict[Partition, int]] = {}
            for topic in self._client.describe_topics(list({p.topic for p in epochs})):
                for entry in topic["partitions"]:
                    partition = Partition(topic["name"], entry["partition_index"])
                    if partition in epochs:
                        by_leader.setdefault(entry["leader_id"], {})[partition] = epochs[partition]
            ends: dict[Partition, int] = {}
            for leader, led in by_leader.items():
                ends |= calls.epoch_ends(self._client, leader, led)
            return ends

        return self._ask("look for truncated logs", ask) if epochs else {}

    def members(self, group: str | None = None) -> dict[str, str]:
        group = group or self._group
        found = self._ask(
            f"describe the group {group}", lambda: self._client.describe_groups([group])
        )
        members = {}
        for member in found[group]["members"]:
            subscription = member["member_metadata"]
            signature = subscription["user_data"] if isinstance(subscription, dict) else ""
            members[member["group_instance_id"] or ""] = signature or ""
        return members

    def remove_member(self, instance_id: str) -> None:
        member = MemberToRemove(group_instance_id=instance_id)
        self._ask(
            f"leave the group {self._group}",
            lambda: self._client.remove_group_members(self._group, [member]),
        )
