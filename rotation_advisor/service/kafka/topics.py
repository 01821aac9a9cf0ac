"""The topics that the service owns, and the changes to them that it must not overlook."""

from collections.abc import Collection, Mapping

import structlog

from rotation_advisor.errors import AdvisorError
from rotation_advisor.service.kafka.client.admin import Admin, TopicInfo, TopicPlan
from rotation_advisor.service.kafka.client.reader import PartitionReader
from rotation_advisor.service.kafka.state.checkpoint import Checkpoint
from rotation_advisor.service.kafka.state.pools_topic import PoolsTopic, TopicLayout
from rotation_advisor.settings.service import KafkaSettings
from rotation_advisor.units import DAY, MINUTE

log = structlog.get_logger(__name__)

_REBUILD = "rebuild from the input under a new kafka.group_id"
_ACCEPT = "start once with --accept-changes"
_EXPIRING = {"cleanup.policy": "delete", "retention.ms": str(14 * DAY)}
# Whatever compaction has not yet removed is read at every start, so it runs eagerly.
_STATE = {
    "cleanup.policy": "compact",
    "segment.ms": str(10 * MINUTE),
    "segment.bytes": str(64 * 2**20),
    "delete.retention.ms": str(10 * MINUTE),
    "max.compaction.lag.ms": str(7 * DAY),
}
# A consumer that is less than a week behind sees every message, not just the newest of each key.
_ADVICE = {
    "cleanup.policy": "compact",
    "min.compaction.lag.ms": str(7 * DAY),
    "max.compaction.lag.ms": str(14 * DAY),
    "delete.retention.ms": str(7 * DAY),
}


def plans(settings: KafkaSettings, found: Mapping[str, TopicInfo]) -> dict[str, TopicPlan]:
    """Return how to create each topic that the service owns, to match those that exist."""
    siblings = (found[name].partitions for name in (settings.state_topic, settings.routed_topic))
    shards = next(filter(None, siblings), settings.partitions)
    return {
        settings.pools_topic: TopicPlan(1, _STATE),
        settings.state_topic: TopicPlan(shards, _STATE),
        settings.routed_topic: TopicPlan(shards, _EXPIRING),
        settings.output_topic: TopicPlan(settings.partitions, _ADVICE),
        settings.dead_letter_topic: TopicPlan(1, _EXPIRING),
    }


def all_topics(settings: KafkaSettings) -> list[str]:
    """Return the name of every topic that the service uses."""
    written = (settings.output_topic, settings.dead_letter_topic)
    return [*settings.input_topics, *written, *settings.internal_topics]


def describe(
    settings: KafkaSettings, admin: Admin, names: Collection[str] = ()
) -> dict[str, TopicInfo]:
    """Describe some topics, or all that the service uses, and stop if one is hidden from it."""
    found = admin.topics(names or all_topics(settings))
    if hidden := sorted(name for name, topic in found.items() if topic.hidden):
        raise AdvisorError(
            f"not permitted to use {', '.join(hidden)}; "
            "`rotation-advisor check` names the missing ACLs"
        )
    return found


def lacking_operations(settings: KafkaSettings, name: str, topic: TopicInfo) -> list[str]:
    """Return what the service must do to a topic and, as far as the broker says, may not."""
    needed = ["Read"] if name in settings.input_topics else ["Write"]
    if name in settings.internal_topics:
        needed = ["Read", "Write"]
    if topic.hidden:
        return needed
    return [op for op in needed if topic.allowed is not None and op.upper() not in topic.allowed]


def read_pools_topic(
    settings: KafkaSettings, admin: Admin, reader: PartitionReader, accept: bool
) -> PoolsTopic:
    """Read the pools topic, and stop if the topics are not those that the state was built on.

    With `accept`, changes that the service can outlive are only logged. Nothing is written.
    """
    # Offsets are committed after the layout is, so they must be looked at before it.
    used = any(Checkpoint.from_offset(offset).topic_id for offset in admin.committed().values())
    pools_topic = PoolsTopic(settings.pools_topic)
    if describe(settings, admin)[settings.pools_topic].partitions:
        pools_topic.catch_up(reader, admin, from_start=True)
    if pools_topic.layout is None and used:
        _stop_unless(
            accept,
            f"the group {settings.group_id} has run before, but {settings.pools_topic} is missing "
            f"or empty. If all the internal topics are gone, {_REBUILD}, or delete the group. If "
            f"only this one is, {_ACCEPT}: the learners begin again from the evidence",
        )
    if pools_topic.layout is not None:
        for name, topic in describe(settings, admin).items():
            if name in pools_topic.layout.topics:
                _compare(settings, name, pools_topic.layout.topics[name], topic, accept)
    return pools_topic


def _compare(
    settings: KafkaSettings, name: str, was: tuple[str, int], topic: TopicInfo, accept: bool
) -> None:
    is_input = name in settings.input_topics
    if is_input and not topic.partitions:
        return
    if topic.id != was[0] or not topic.partitions:
        problem = f"the topic {name} was {'re-created' if topic.partitions else 'deleted'}"
        if name == settings.state_topic:
            raise AdvisorError(f"{problem}, and every credential's events with it; {_REBUILD}")
        if name == settings.output_topic:
            remedy = f"advice that was sent before is not sent again. To have it all, {_REBUILD}"
        else:
            remedy = "publish again any events that were lost; repeats do no harm"
        _stop_unless(accept, f"{problem}. To carry on, {_ACCEPT}; {remedy}")
    elif topic.partitions != was[1] and not is_input:
        if name == settings.output_topic:
            remedy = "older advice for a credential then stays behind in another partition"
        else:
            remedy = f"the new partitions stay unused. To share work more widely, {_REBUILD}"
        _stop_unless(
            accept,
            f"the topic {name} had {was[1]} partitions and now has {topic.partitions}. "
            f"To carry on, {_ACCEPT}; {remedy}",
        )


def _stop_unless(accept: bool, problem: str) -> None:
    if not accept:
        raise AdvisorError(problem)
    log.warning("accepting a change", problem=problem)


def check_cleanup(settings: KafkaSettings, admin: Admin, name: str) -> bool:
    """Stop if a topic's `cleanup.policy` would lose data. Return whether it could be read."""
    needed = "delete" if name == settings.routed_topic else "compact"
    policy = admin.cleanup_policy(name)
    if policy not in (None, needed):
        raise AdvisorError(
            f"the topic {name} has cleanup.policy={policy} and needs {needed}; mend it with: "
            f"kafka-configs.sh --alter --topic {name} --add-config cleanup.policy={needed}"
        )
    return policy is not None


def topic_layout(
    settings: KafkaSettings, found: Mapping[str, TopicInfo], was: TopicLayout | None
) -> TopicLayout:
    """Return the layout to record, now that every topic exists."""
    routed, state = found[settings.routed_topic].partitions, found[settings.state_topic].partitions
    if (routed != state) if was is None else (routed < was.shards):
        raise AdvisorError(
            f"{settings.routed_topic} has {routed} partitions and {settings.state_topic} has "
            f"{state}; they must have the same number, so add partitions to the smaller"
        )
    # Emptying the dead-letter topic by re-creating it loses nothing that the service needs.
    topics = {
        name: (topic.id, topic.partitions)
        for name, topic in found.items()
        if name != settings.dead_letter_topic
    }
    if was is None:
        return TopicLayout(shards=state, topics=topics)
    return TopicLayout(shards=was.shards, topics=was.topics | topics)


def create_missing(settings: KafkaSettings, admin: Admin) -> None:
    """Create the topics that the service owns, and check those that someone else made."""
    found = describe(settings, admin)
    for name, topic in found.items():
        # Some of these are first needed at a restart. Not every authorizer reports them truly.
        if lacking := lacking_operations(settings, name, topic):
            log.warning("an ACL seems to be missing", topic=name, operations=lacking)
    for name, plan in plans(settings, found).items():
        if not found[name].partitions:
            admin.create(name, plan)
            log.info("created a topic", topic=name, partitions=plan.partitions)
        elif name in settings.internal_topics and not check_cleanup(settings, admin, name):
            log.warning("not permitted to check the cleanup.policy", topic=name)
