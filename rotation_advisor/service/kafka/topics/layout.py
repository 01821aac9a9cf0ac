"""The changes to its topics that the service must not overlook."""

from collections.abc import Mapping

import structlog

from rotation_advisor.errors import AdvisorError
from rotation_advisor.service.kafka.state.checkpoint import Checkpoint
from rotation_advisor.service.kafka.state.pools_topic import PoolsTopic, TopicLayout
from rotation_advisor.service.kafka.topics.catalog import describe, load_pools_topic
from rotation_advisor.service.kafka.transport import Admin, Reader
from rotation_advisor.service.kafka.types import RESTORE, TopicInfo
from rotation_advisor.settings.service import KafkaSettings

log = structlog.get_logger(__name__)

_ACCEPT = "start once with --accept-changes"


def read_pools_topic(
    settings: KafkaSettings, admin: Admin, reader: Reader, accept: bool
) -> PoolsTopic:
    """Read the pools topic, and stop if the topics are not those that the state was built on.

    With `accept`, changes that the service can outlive are only logged. Nothing is written.
    """
    # Offsets are committed after the layout is, so they must be looked at before it.
    used = any(Checkpoint.from_offset(offset).topic_id for offset in admin.committed().values())
    pools_topic = load_pools_topic(settings.pools_topic, admin, reader)
    if pools_topic.layout is None and used:
        _stop_unless(
            accept,
            f"the group {settings.group_id} has run before, but {settings.pools_topic} is missing "
            f"or empty. If all the internal topics are gone, {RESTORE}. If "
            f"only this one is, {_ACCEPT}: the learners begin again from the evidence",
        )
    if pools_topic.layout is not None:
        for name, topic in describe(admin).items():
            if name in pools_topic.layout.topics:
                _compare(settings, name, pools_topic.layout.topics[name], topic, accept)
    return pools_topic


def _compare(
    settings: KafkaSettings, name: str, was: tuple[str, int], topic: TopicInfo, accept: bool
) -> None:
    is_input = settings.is_input(name)
    if is_input and not topic.partitions:
        return
    # Release 0.1.0 also ran on brokers without topic ids, and then stored none.
    if was[0] not in ("", topic.id) or not topic.partitions:
        problem = f"the topic {name} was {'re-created' if topic.partitions else 'deleted'}"
        if name == settings.state_topic:
            raise AdvisorError(f"{problem}, and every credential's events with it; {RESTORE}")
        if name == settings.output_topic:
            remedy = "then send the standing advice again with `rotation-advisor state resend`"
        else:
            remedy = "publish again any events that were lost; repeats do no harm"
        _stop_unless(accept, f"{problem}. To carry on, {_ACCEPT}; {remedy}")
    elif topic.partitions != was[1] and not is_input:
        if name == settings.output_topic:
            remedy = "older advice for a credential then stays behind in another partition"
        else:
            remedy = f"the new partitions stay unused. For more kafka.partitions, {RESTORE}"
        _stop_unless(
            accept,
            f"the topic {name} had {was[1]} partitions and now has {topic.partitions}. "
            f"To carry on, {_ACCEPT}; {remedy}",
        )


def _stop_unless(accept: bool, problem: str) -> None:
    if not accept:
        raise AdvisorError(problem)
    log.warning("accepting a change", problem=problem)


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
    return TopicLayout(
        shards=state if was is None else was.shards,
        topics=topics if was is None else was.topics | topics,
        output_topic=settings.output_topic,
    )
