"""Find out, without changing anything, whether the service could run on a cluster."""

import time
from collections.abc import Callable, Iterator, Mapping
from fnmatch import fnmatchcase
from typing import Literal, NamedTuple

from rotation_advisor.errors import AdvisorError
from rotation_advisor.formats.attribute_file import read_attribute_file
from rotation_advisor.pools import Pools
from rotation_advisor.service.kafka.client.connection import Cluster
from rotation_advisor.service.kafka.progress.open_transactions import OpenTransactions
from rotation_advisor.service.kafka.session import instance_id, transactional_id
from rotation_advisor.service.kafka.stages.aggregate import fingerprint
from rotation_advisor.service.kafka.state.checkpoint import (
    check_epochs,
    check_range,
    latest_checkpoint,
    trimmed,
)
from rotation_advisor.service.kafka.topics import catalog, configs
from rotation_advisor.service.kafka.topics.layout import read_pools_topic, topic_layout
from rotation_advisor.service.kafka.topics.ownership import require_sole_writer
from rotation_advisor.service.kafka.transport import Admin, Transport
from rotation_advisor.service.kafka.types import (
    USUAL_REPLICAS,
    InterruptedKafkaError,
    NotPermittedError,
    Partition,
    TopicInfo,
    TopicPlan,
)
from rotation_advisor.settings import DEFAULT_POOL, Settings
from rotation_advisor.settings.service import KafkaSettings
from rotation_advisor.text import plural
from rotation_advisor.units import DAY

Level = Literal["ok", "warning", "problem"]

_LEAST_RETENTION = 7 * DAY
"""A topic that holds unread events should keep them through an outage of this length."""
_OPEN_SECONDS = 3
"""How long a transaction is watched before it counts as open."""


class CheckResult(NamedTuple):
    """The outcome of one check. Unless it is `ok`, the text says how to fix it."""

    level: Level
    about: str
    text: str


def _grant(resource: str, *operations: str) -> str:
    flags = "".join(f" --operation {operation}" for operation in operations)
    return f"grant it with: kafka-acls.sh --add --allow-principal User:NAME{flags} {resource}"


def _attempt(about: str, check: Callable[[], CheckResult | str]) -> CheckResult:
    try:
        outcome = check()
    except AdvisorError as error:
        return CheckResult("problem", about, str(error))
    return outcome if isinstance(outcome, CheckResult) else CheckResult("ok", about, outcome)


def inspect(settings: Settings) -> Iterator[CheckResult]:
    """Yield a finding for the settings, the connection, each topic, the group and the state.

    Raises:
        SettingsError: The settings, or a file that they name, cannot be used.
    """
    pools, kafka = Pools(settings, read_attribute_file(settings)), settings.kafka
    names = pools.declared or (DEFAULT_POOL,)
    if unpriced := [name for name in names if settings.pool(name).example_costs]:
        text = f"no costs are set for {', '.join(unpriced)}; set rotation_cost and breach_cost"
        yield CheckResult("warning", "settings", text)
    else:
        yield CheckResult("ok", "settings", f"pools: {', '.join(names)}")
    cluster = Cluster(settings)
    cluster.check_credentials()
    try:
        admin = cluster.admin()
    except AdvisorError as error:
        yield CheckResult("problem", "connection", str(error))
        return
    with admin:
        servers = ", ".join(kafka.bootstrap_servers)
        yield CheckResult("ok", "connection", f"{servers} over {kafka.security_protocol}")
        names = tuple(catalog.all_topics(admin))
        found = admin.topics(names)
        plans = configs.plans(kafka, found)
        findings = [_attempt("brokers", lambda: _check_brokers(admin, found))]
        findings += _check_patterns(kafka, found)
        for name in names:
            findings.append(_check_topic(kafka, admin, name, found, plans))
            findings += _check_durability(kafka, admin, name, found[name])
        findings.append(_attempt(f"group {kafka.group_id}", lambda: _check_group(kafka, admin)))
        findings.append(_attempt("transactions", lambda: _check_transactions(cluster)))
        yield from findings
        if any(finding.level == "problem" for finding in findings):
            return
        yield _attempt("other groups", lambda: _check_other_groups(admin))
        yield from _check_reading(kafka, admin, found)
        yield _attempt("state", lambda: _check_state(pools, cluster, admin, found))


def _check_brokers(admin: Admin, found: Mapping[str, TopicInfo]) -> CheckResult | str:
    catalog.require_topic_ids(admin, found.values())
    count = admin.broker_count()
    if count < USUAL_REPLICAS:
        text = f"only {count}, so losing one can lose the state; run {USUAL_REPLICAS} in production"
        return CheckResult("warning", "brokers", text)
    return str(count)


def _check_patterns(kafka: KafkaSettings, found: Mapping[str, TopicInfo]) -> Iterator[CheckResult]:
    inputs = list(filter(kafka.is_input, found))
    for entry in kafka.input_topics:
        if not any(fnmatchcase(name, entry) for name in inputs):
            text = "matches no topic that may be described; create one, or correct input_topics"
            yield CheckResult("warning" if inputs else "problem", f"pattern {entry}", text)


def _check_durability(
    kafka: KafkaSettings, admin: Admin, name: str, topic: TopicInfo
) -> Iterator[CheckResult]:
    """Yield a warning for each way in which a topic that exists could lose records."""
    if not topic.partitions:
        return
    stored = admin.configs(name)
    texts = [each.explain(name) for each in configs.unsafe_configs(topic, stored)]
    if topic.replicas < min(USUAL_REPLICAS, admin.broker_count()):
        texts.append(
            f"has {plural(topic.replicas, 'replica')}; raise that to {USUAL_REPLICAS} with "
            "kafka-reassign-partitions.sh"
        )
    values = {key: config.value for key, config in stored.items()}
    holds_events = kafka.is_input(name) or name == kafka.routed_topic
    if holds_events and "delete" in values.get("cleanup.policy", ""):
        if 0 <= int(values.get("retention.ms", -1)) < _LEAST_RETENTION:
            kept = configs.retention(values)
            texts.append(
                f"keeps records {kept}, so a longer outage loses events; raise retention.ms"
            )
        if int(values.get("retention.bytes", -1)) >= 0:
            texts.append(
                "has a retention.bytes, so a burst can push out unread events; set it to -1"
            )
    if kafka.is_input(name) and "compact" in values.get("cleanup.policy", ""):
        texts.append("is compacted, so an unread event is lost to the next with its key")
    yield from (CheckResult("warning", f"topic {name}", text) for text in texts)


def _check_other_groups(admin: Admin) -> str:
    require_sole_writer(admin)
    return f"none that can be seen is writing to {admin.transport.settings.output_topic}"


def _check_reading(
    kafka: KafkaSettings, admin: Admin, found: Mapping[str, TopicInfo]
) -> Iterator[CheckResult]:
    """Yield the inputs that are trimmed before their first use, and what transactions block."""
    read = [name for name in found if kafka.is_input(name) or name in kafka.internal_topics]
    partitions = [Partition(name, n) for name in read for n in range(found[name].partitions)]
    committed = admin.committed()
    for partition, start in admin.starts(partitions).items():
        if start and kafka.is_input(partition.topic) and partition not in committed:
            yield CheckResult("warning", f"topic {partition.topic}", trimmed(partition, start))
    watch, ends = OpenTransactions(_OPEN_SECONDS), admin.ends(partitions)
    blocked: dict[Partition, str] = {}
    while not blocked:
        readable = admin.readable_ends(partitions)
        if all(readable[partition] >= end for partition, end in ends.items()):
            return
        blocked = watch.overdue(ends, readable, time.monotonic())
        time.sleep(0.2)
    for partition, text in blocked.items():
        yield CheckResult("warning", f"topic {partition.topic}", text)


def _check_topic(
    kafka: KafkaSettings,
    admin: Admin,
    name: str,
    found: Mapping[str, TopicInfo],
    plans: Mapping[str, TopicPlan],
) -> CheckResult:
    about, topic = f"topic {name}", found[name]
    if lacking := catalog.lacking_operations(kafka, name, topic):
        remedy = _grant(f"--topic {name}", *lacking)
        return CheckResult("problem", about, f"{' and '.join(lacking)} is not permitted; {remedy}")

    def check() -> CheckResult | str:
        if not topic.partitions and name not in plans:
            text = "does not exist, and `run` would wait for it; create it, or correct input_topics"
            return CheckResult("problem", about, text)
        if not topic.partitions:
            admin.create(name, plans[name], dry_run=True)
            return "will be created by `run`"
        if name == kafka.output_topic and admin.cleanup_policy(name) not in (None, "compact"):
            text = "advice that has not changed will expire; set cleanup.policy=compact"
            return CheckResult("warning", about, text)
        if name in kafka.internal_topics and not configs.check_cleanup(kafka, admin, name):
            remedy = _grant(f"--topic {name}", "DescribeConfigs")
            return CheckResult("warning", about, f"its cleanup.policy cannot be checked; {remedy}")
        text = f"{plural(topic.partitions, 'partition')}, {plural(topic.replicas, 'replica')}"
        if kafka.is_input(name) and (kept := admin.configs(name).get("retention.ms")):
            text += f", keeps records {configs.retention({'retention.ms': kept.value})}"
        return text

    return _attempt(about, check)


def _check_group(kafka: KafkaSettings, admin: Admin) -> CheckResult | str:
    about = f"group {kafka.group_id}"
    try:
        members = admin.members()
        # Leaving takes the same permission as joining, and no worker can have this name.
        admin.remove_member("rotation-advisor check")
    except NotPermittedError:
        remedy = _grant(f"--group {kafka.group_id}", "Read")
        return CheckResult("problem", about, f"Read is not permitted; {remedy}")
    if "" in members:
        return CheckResult("problem", about, "another application uses it; choose another group_id")
    if instance_id(kafka) in members:
        return f"workers: {', '.join(sorted(members))} (another needs its own instance_id)"
    return f"workers: {', '.join(sorted(members)) or 'none'}"


def _check_transactions(cluster: Transport) -> CheckResult | str:
    kafka = cluster.settings
    # Not the worker's own id, which would fence it if it is running.
    name = f"{transactional_id(kafka, instance_id(kafka))}:check"
    try:
        with cluster.transactional_producer(name) as writer:
            writer.fence()
    except NotPermittedError:
        resource = f"--transactional-id {kafka.group_id}- --resource-pattern-type prefixed"
        return CheckResult("problem", "transactions", f"not permitted; {_grant(resource, 'Write')}")
    except InterruptedKafkaError as error:
        raise AdvisorError(
            f"{error}; on a cluster of fewer than three brokers, lower its "
            "transaction.state.log.replication.factor and transaction.state.log.min.isr"
        ) from None
    return "permitted"


def _check_state(
    pools: Pools, cluster: Transport, admin: Admin, found: Mapping[str, TopicInfo]
) -> CheckResult | str:
    kafka = cluster.settings
    with cluster.reader() as reader:
        pools_topic = read_pools_topic(kafka, admin, reader, accept=False)
    if found[kafka.routed_topic].partitions and found[kafka.state_topic].partitions:
        topic_layout(kafka, found, pools_topic.layout)
    if pools_topic.layout is None:
        return "none yet"
    # Starts, then offsets, then ends: in any other order a running worker could seem out of range.
    partitions = [p for p in admin.committed() if p.topic in found]
    starts, committed = admin.starts(partitions), admin.committed()
    checkpoints = {
        partition: checkpoint
        for partition in partitions
        if (checkpoint := latest_checkpoint(found[partition.topic].id, committed.get(partition)))
    }
    check_epochs(checkpoints, admin, accept=False)
    for partition, end in admin.ends(checkpoints).items():
        check_range(partition, checkpoints[partition], range(starts[partition], end), accept=False)
    if any(
        tables.fingerprint != fingerprint(pools) for tables in pools_topic.shard_tables.values()
    ):
        text = "the service last ran on other settings; every worker must be given the same ones"
        return CheckResult("warning", "state", text)
    return f"{pools_topic.layout.shards} partitions, in order"
