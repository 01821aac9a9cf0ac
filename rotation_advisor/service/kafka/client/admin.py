"""Ask the cluster about topics, offsets and the group."""

import time
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple, TypeVar

from kafka import KafkaAdminClient, TopicPartition, errors
from kafka.admin import ConfigResource, MemberToRemove, OffsetSpec
from kafka.protocol.api_key import ApiKey

from rotation_advisor.errors import AdvisorError
from rotation_advisor.service.kafka.client.connection import REQUEST_SECONDS, Client, Cluster
from rotation_advisor.service.kafka.client.errors import DuplicateInstanceError, guarded, within
from rotation_advisor.service.kafka.client.patches import calls
from rotation_advisor.service.kafka.client.types import Offset, Partition

T = TypeVar("T")
USUAL_REPLICAS = 3
_METADATA_WITH_TOPIC_IDS = 10
_RETRY_SECONDS = 5


class TopicInfo(NamedTuple):
    """What the cluster says of a topic. One that is missing or hidden has no partitions."""

    id: str
    partitions: int
    allowed: frozenset[str] | None
    """Operations such as `READ` that we may do to it; `None` if the broker does not say."""
    hidden: bool = False
    """Whether we may not even describe it."""
    replicas: int = 0
    """The fewest that any of its partitions has."""


class TopicConfig(NamedTuple):
    """The value of one of a topic's settings."""

    value: str
    inherited: bool
    """Whether it is the broker's default, rather than set on the topic."""


class TopicPlan(NamedTuple):
    """How to create a topic."""

    partitions: int
    configs: Mapping[str, str]
    if_replicated: Mapping[str, str] = {}
    """Further settings, for a topic with at least `USUAL_REPLICAS` replicas."""


class Admin(Client):
    """An administrative client. Use it from one thread."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._group = cluster.settings.group_id
        self._client = cluster.open(KafkaAdminClient)

    def _close(self) -> None:
        self._client.close()

    def _ask(self, doing: str, request: Callable[[], T]) -> T:
        def patiently() -> T:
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
            return within(REQUEST_SECONDS, patiently, self._cluster.tick)

    def has_topic_ids(self) -> bool:
        """Return whether the brokers can name a topic's id, as they do from Apache Kafka 2.8."""
        return bool(self._client.api_versions()[ApiKey.Metadata][1] >= _METADATA_WITH_TOPIC_IDS)

    def broker_count(self) -> int:
        """Return how many brokers are up."""
        return self._ask("describe the cluster", lambda: calls.broker_count(self._client))

    def topic_names(self) -> list[str]:
        """Return the name of every topic that we may describe, except Kafka's own."""
        found = self._ask("list topics", self._client.describe_topics)
        return sorted(topic["name"] for topic in found if not topic["is_internal"])

    def topics(self, names: Collection[str]) -> dict[str, TopicInfo]:
        """Describe topics, without ever creating one."""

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
        """Create a topic unless it exists, and wait until it can be used."""

        def create() -> None:
            replicas = self._cluster.settings.replication_factor or min(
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
        """Return a topic's settings, or nothing if we may not read them."""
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

    def cleanup_policy(self, name: str) -> str | None:
        """Return a topic's `cleanup.policy`, or `None` if we may not read it."""
        policy = self.configs(name).get("cleanup.policy")
        return None if policy is None else policy.value

    def alter(self, name: str, configs: Mapping[str, str]) -> str | None:
        """Change some of a topic's settings. Return the broker's reason if it refuses."""
        resource = ConfigResource("TOPIC", name, dict(configs))
        outcome: str = self._ask(
            f"change the configuration of {name}",
            lambda: self._client.alter_configs([resource], raise_on_unknown=False),
        )["topic"][name]
        return None if outcome == "OK" else outcome

    def starts(self, partitions: Collection[Partition]) -> dict[Partition, int]:
        """Return the first offset that retention has left in each partition."""
        return self._offsets(partitions, OffsetSpec.EARLIEST, "read_uncommitted")

    def ends(self, partitions: Collection[Partition]) -> dict[Partition, int]:
        """Return each high watermark. Nothing that is committed lies past it."""
        return self._offsets(partitions, OffsetSpec.LATEST, "read_uncommitted")

    def readable_ends(self, partitions: Collection[Partition]) -> dict[Partition, int]:
        """Return how far each partition can be read now: up to its first open transaction."""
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
        """Return the group's offsets, without waiting for open transactions."""
        return {p: Offset(e.offset, e.metadata or "") for p, e in self._group_offsets().items()}

    def committed_epochs(self) -> dict[Partition, tuple[int, int]]:
        """Return those of the group's offsets that have a leader epoch, each with that epoch."""
        found = self._group_offsets().items()
        return {p: (e.offset, e.leader_epoch) for p, e in found if e.leader_epoch >= 0}

    def _group_offsets(self) -> dict[Partition, Any]:
        found = self._ask(
            f"read the offsets of the group {self._group}",
            lambda: self._client.list_group_offsets(self._group),
        )
        return {Partition(*p): e for p, e in found[self._group].items() if e.offset >= 0}

    def epoch_ends(self, epochs: Mapping[Partition, int]) -> dict[Partition, int]:
        """Return the offset at which each leader epoch ends in today's log; -1 if it has none."""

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
        """Return the client id of each member of a group, ours by default, by instance id.

        The client id is empty during a rebalance, and the instance id for another application.
        """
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

    def check_unique_instance(self, instance_id: str) -> None:
        """Raise `DuplicateInstanceError` if another process holds this one's place in the group."""
        if self.members().get(instance_id, "") not in ("", self._cluster.client_id):
            raise DuplicateInstanceError

    def check_group_read(self) -> None:
        """Raise `NotPermittedError` unless we may join the group, which need not exist yet."""
        # Leaving takes the same permission as joining, and no worker can have this name.
        self.remove_member("rotation-advisor check")

    def remove_member(self, instance_id: str) -> None:
        """Take a member out of the group, if it is there. A static one never leaves by itself."""
        member = MemberToRemove(group_instance_id=instance_id)
        self._ask(
            f"leave the group {self._group}",
            lambda: self._client.remove_group_members(self._group, [member]),
        )
