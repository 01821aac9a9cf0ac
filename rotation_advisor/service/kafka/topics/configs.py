"""The settings of the service's topics: what they are created with, and what is unsafe."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import structlog

from rotation_advisor.errors import AdvisorError
from rotation_advisor.service.kafka.topics.catalog import describe, lacking_operations
from rotation_advisor.service.kafka.transport import Admin
from rotation_advisor.service.kafka.types import USUAL_REPLICAS, TopicConfig, TopicInfo, TopicPlan
from rotation_advisor.settings.service import KafkaSettings, TopicRole
from rotation_advisor.units import DAY, MINUTE, format_duration

log = structlog.get_logger(__name__)

_LEFT_TO_BROKER = "broker"
_EXPIRING = {"cleanup.policy": "delete", "retention.ms": str(14 * DAY)}
# Whatever compaction has not yet removed is read at every start, so it runs eagerly.
_STATE = {
    "cleanup.policy": "compact",
    "segment.ms": str(10 * MINUTE),
    "segment.bytes": str(64 * 2**20),
    "delete.retention.ms": str(DAY),
    "max.compaction.lag.ms": str(7 * DAY),
}
# A consumer that is less than a week behind sees every message, not just the newest of each key.
_ADVICE = {
    "cleanup.policy": "compact",
    "min.compaction.lag.ms": str(7 * DAY),
    "max.compaction.lag.ms": str(14 * DAY),
    "delete.retention.ms": str(7 * DAY),
}
_DEFAULTS: dict[TopicRole, dict[str, str]] = {
    "input": {"retention.ms": "-1"},
    "output": _ADVICE,
    "dead_letter": _EXPIRING,
    "routed": _EXPIRING,
    "state": _STATE,
    "pools": _STATE,
}
_SET_BY_0_1_0 = ("delete.retention.ms", str(10 * MINUTE))


class UnsafeTopicConfig(NamedTuple):
    """A setting of a topic under which a broker's failure can lose records or block readers."""

    key: str
    value: str
    safe: str
    effect: str

    def explain(self, topic: str) -> str:
        """Say what can happen, and how to fix it."""
        fix = _fix_command(topic, self.key, self.safe)
        return f"with {self.key}={self.value}, {self.effect}; {fix}"


def _fix_command(topic: str, key: str, value: str) -> str:
    return f"mend it with: kafka-configs.sh --alter --topic {topic} --add-config {key}={value}"


def _role(settings: KafkaSettings, name: str) -> TopicRole:
    roles: dict[str, TopicRole] = {
        settings.output_topic: "output",
        settings.dead_letter_topic: "dead_letter",
        settings.routed_topic: "routed",
        settings.state_topic: "state",
        settings.pools_topic: "pools",
    }
    return roles.get(name, "input")


def _overrides(settings: KafkaSettings, name: str) -> dict[str, str]:
    given = settings.topic_configs
    return given.get("all", {}) | given.get(_role(settings, name), {})


def plan(settings: KafkaSettings, name: str, partitions: int) -> TopicPlan:
    """Return how to create one of the service's topics, or an input topic."""
    overrides = _overrides(settings, name)
    configs = {"unclean.leader.election.enable": "false"} | _DEFAULTS[_role(settings, name)]
    return TopicPlan(
        partitions,
        {key: value for key, value in (configs | overrides).items() if value != _LEFT_TO_BROKER},
        {} if "min.insync.replicas" in overrides else {"min.insync.replicas": "2"},
    )


def plans(settings: KafkaSettings, found: Mapping[str, TopicInfo]) -> dict[str, TopicPlan]:
    """Return how to create each topic that the service owns, to match those that exist."""
    siblings = (found[name].partitions for name in (settings.state_topic, settings.routed_topic))
    shards = next(filter(None, siblings), settings.partitions)
    partitions = {
        settings.pools_topic: 1,
        settings.state_topic: shards,
        settings.routed_topic: shards,
        settings.output_topic: settings.partitions,
        settings.dead_letter_topic: 1,
    }
    return {name: plan(settings, name, count) for name, count in partitions.items()}


def retention(configs: Mapping[str, str]) -> str:
    """Return the words that follow "keeps records" in a message, such as "for 14d"."""
    if "retention.ms" not in configs:
        return "for the broker's default time"
    kept = int(configs["retention.ms"])
    return "for ever" if kept < 0 else f"for {format_duration(kept)}"


def unsafe_configs(
    topic: TopicInfo, configs: Mapping[str, TopicConfig]
) -> Iterator[UnsafeTopicConfig]:
    """Yield those of a topic's settings that are unsafe."""
    values = {key: config.value for key, config in configs.items()}
    if topic.replicas >= USUAL_REPLICAS and values.get("min.insync.replicas") == "1":
        yield UnsafeTopicConfig(
            "min.insync.replicas", "1", "2", "one broker's failure can lose records"
        )
    if values.get(key := "unclean.leader.election.enable") == "true":
        yield UnsafeTopicConfig(
            key, "true", "false", "a replica that lacks records can become the leader"
        )
    kept = values.get(key := "delete.retention.ms", str(DAY))
    if "compact" in values.get("cleanup.policy", "") and int(kept) < DAY:
        effect = (
            "a broker that is away for longer misses how transactions ended, and blocks readers"
        )
        yield UnsafeTopicConfig(key, kept, str(DAY), effect)


def check_cleanup(settings: KafkaSettings, admin: Admin, name: str) -> bool:
    """Stop if a topic's `cleanup.policy` would lose data. Return whether it could be read."""
    needed = _DEFAULTS[_role(settings, name)]["cleanup.policy"]
    policy = admin.cleanup_policy(name)
    if policy not in (None, needed):
        raise AdvisorError(
            f"the topic {name} has cleanup.policy={policy} and needs {needed}; "
            + _fix_command(name, "cleanup.policy", needed)
        )
    return policy is not None


def create_missing(settings: KafkaSettings, admin: Admin) -> None:
    """Create the topics that the service owns, and check those that someone else made."""
    found = describe(admin)
    for name, topic in found.items():
        # Some of these are first needed at a restart. Not every authorizer reports them truly.
        if lacking := lacking_operations(settings, name, topic):
            log.warning("an ACL seems to be missing", topic=name, operations=lacking)
    for name, planned in plans(settings, found).items():
        if not found[name].partitions:
            admin.create(name, planned)
            log.info("created a topic", topic=name, partitions=planned.partitions)
        elif name in settings.internal_topics and not check_cleanup(settings, admin, name):
            log.warning("not permitted to check the cleanup.policy", topic=name)


def update(settings: KafkaSettings, admin: Admin, found: Mapping[str, TopicInfo]) -> None:
    """Give the service's topics safe settings and `topic_configs`, and log what stays unsafe.

    A value that someone else has set on a topic is never overruled, only logged.
    """
    for name in settings.own_topics:
        configs = admin.configs(name)
        unsafe = list(unsafe_configs(found[name], configs))
        wanted = {
            each.key: each.safe
            for each in unsafe
            if configs[each.key].inherited or each[:2] == _SET_BY_0_1_0
        } | _overrides(settings, name)
        changes = {
            key: value
            for key, value in wanted.items()
            if value != _LEFT_TO_BROKER and (key not in configs or configs[key].value != value)
        }
        if changes and (refusal := admin.alter(name, changes)):
            log.warning("could not change a topic", topic=name, configs=changes, reason=refusal)
        elif changes:
            log.info("changed a topic", topic=name, configs=changes)
            configs |= {key: TopicConfig(value, inherited=False) for key, value in changes.items()}
        for each in unsafe_configs(found[name], configs):
            log.warning("a topic is not safe", topic=name, problem=each.explain(name))
