"""Which topics the service uses, and what the cluster says of them."""

from collections.abc import Collection

from rotation_advisor.errors import AdvisorError
from rotation_advisor.service.kafka.state.pools_topic import PoolsTopic
from rotation_advisor.service.kafka.transport import Admin, Reader
from rotation_advisor.service.kafka.types import TopicInfo
from rotation_advisor.settings.service import KafkaSettings, is_pattern


def input_topics(admin: Admin) -> list[str]:
    """Return the inputs that are named, existing or not, and those that a pattern matches now."""
    settings = admin.transport.settings
    named = [entry for entry in settings.input_topics if not is_pattern(entry)]
    if len(named) == len(settings.input_topics):
        return named
    return list(dict.fromkeys([*named, *filter(settings.is_input, admin.topic_names())]))


def all_topics(admin: Admin) -> list[str]:
    """Return the name of every topic that the service uses."""
    return [*input_topics(admin), *admin.transport.settings.own_topics]


def describe(admin: Admin, names: Collection[str] = ()) -> dict[str, TopicInfo]:
    """Describe some topics, or all that the service uses, and stop if an ACL hides one."""
    found = admin.topics(names or all_topics(admin))
    if hidden := sorted(name for name, topic in found.items() if topic.hidden):
        raise AdvisorError(
            f"not permitted to use {', '.join(hidden)}; "
            "`rotation-advisor check` names the missing ACLs"
        )
    return found


def load_pools_topic(name: str, admin: Admin, reader: Reader) -> PoolsTopic:
    """Return a pools topic, read to its end. One that does not exist is empty."""
    pools_topic = PoolsTopic(name)
    if describe(admin, [name])[name].partitions:
        pools_topic.catch_up(reader, admin, from_start=True)
    return pools_topic


def lacking_operations(settings: KafkaSettings, name: str, topic: TopicInfo) -> list[str]:
    """Return what the service must do to a topic and, as far as the broker says, may not."""
    needed = ["Read"] if settings.is_input(name) else ["Write"]
    if name in settings.internal_topics:
        needed = ["Read", "Write"]
    if topic.hidden:
        return needed
    return [op for op in needed if topic.allowed is not None and op.upper() not in topic.allowed]


def require_topic_ids(admin: Admin, found: Collection[TopicInfo]) -> None:
    """Refuse a cluster on which a re-created topic cannot be told from the earlier one."""
    if not admin.has_topic_ids() or any(topic.partitions and not topic.id for topic in found):
        raise AdvisorError(
            "these brokers give topics no ids, so events could be lost unnoticed if a topic were "
            "re-created; Apache Kafka 2.8 or later is needed, with inter.broker.protocol.version "
            "at 2.8 or later"
        )
