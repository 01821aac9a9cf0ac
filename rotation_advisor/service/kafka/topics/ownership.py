"""Keep two groups from writing to one output topic, where each would repeat the other's advice."""

import structlog

from rotation_advisor.errors import AdvisorError, StateError
from rotation_advisor.service.kafka.topics.catalog import load_pools_topic
from rotation_advisor.service.kafka.transport import Admin
from rotation_advisor.service.kafka.types import NotPermittedError

log = structlog.get_logger(__name__)


def require_sole_writer(admin: Admin) -> None:
    """Stop if another group with live workers has our output topic.

    Groups are found by their pools topics, so one that our ACLs hide is missed.
    """
    settings = admin.transport.settings
    suffix = settings.pools_topic.removeprefix(settings.group_id)
    names = set(admin.topic_names())
    for name in sorted(names - {settings.pools_topic}):
        other = settings.model_copy(update={"group_id": name.removesuffix(suffix)})
        if not names.issuperset(other.internal_topics) or name != other.pools_topic:
            continue
        try:
            if not (workers := admin.members(other.group_id)):
                continue
            with admin.transport.reader() as reader:
                pools_topic = load_pools_topic(name, admin, reader)
        except (NotPermittedError, StateError) as error:
            log.warning("cannot tell a group's output", group=other.group_id, reason=str(error))
            continue
        if pools_topic.layout and pools_topic.layout.writes_to(settings.output_topic):
            raise AdvisorError(
                f"the group {other.group_id} is writing to {settings.output_topic} (workers: "
                f"{', '.join(sorted(workers))}), and a second group would repeat its advice. To "
                "run beside it, set another kafka.output_topic; to take over, stop its workers"
            )
