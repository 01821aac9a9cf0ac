"""What the transport protocols promise. Every test runs on the twin and on Apache Kafka."""

import uuid
from contextlib import ExitStack, contextmanager

import pytest
from kafka import KafkaAdminClient, TopicPartition

from rotation_advisor.errors import AdvisorError
from rotation_advisor.service.kafka.client.connection import Cluster
from rotation_advisor.service.kafka.types import (
    NO_EPOCH,
    DuplicateInstanceError,
    InterruptedKafkaError,
    Offset,
    Partition,
    ProducerRecord,
    TopicConfig,
    TopicPlan,
)
from rotation_advisor.settings import Settings
from tests.service.kafka.memory.clients import Transport
from tests.service.kafka.memory.cluster import MemoryCluster
from tests.service.kafka.memory.faults import Fault

PATIENCE_SECONDS = 60


class Kafka:
    """A group and topics of one test's own. Subclasses add what the protocols cannot do."""

    def __init__(self, stack, name, address):
        self.name = name
        self._stack, self._address = stack, address
        self.clock = self.transport().clock
        self.admin = stack.enter_context(self.transport().admin())
        self._sender = None

    def transport(self, client_id="test", **kafka):
        kafka = {"bootstrap_servers": self._address, "group_id": self.name} | kafka
        transport = self.connect(Settings(kafka=kafka))
        transport.client_id = client_id
        return transport

    def topic(self, partitions=1, suffix="", configs=None):
        """Create a topic, and return its partitions."""
        self.admin.create(self.name + suffix, TopicPlan(partitions, configs or {}))
        return [Partition(self.name + suffix, number) for number in range(partitions)]

    def send(self, records):
        self._sender = self._sender or self._stack.enter_context(self.transport().producer())
        self._sender.send(records)

    def writer(self, **kafka):
        """Return a transactional producer that has taken over the test's one transactional id."""
        writer = self.transport(**kafka).transactional_producer(self.name)
        self._stack.enter_context(writer).fence()
        return writer

    def reader(self):
        return self._stack.enter_context(self.transport().reader())

    def consumer(self, instance_id="a", client_id="test", **kafka):
        consumer = self.transport(client_id, **kafka).consumer(instance_id, [self.name])
        return self._stack.enter_context(consumer)

    def member(self, *arguments, **options):
        """Return a consumer that has joined the group."""
        consumer = self.consumer(*arguments, **options)
        self.join(consumer)
        return consumer

    def join(self, consumer):
        """Poll until there is an assignment from a later rebalance than the present one."""
        term = consumer.term

        def has_joined():
            assert consumer.poll(10) == {} or consumer.settled
            return consumer.term not in (None, term)

        self.wait_until(has_joined, pause=0)

    @contextmanager
    def member_in_background(self, instance_id, topics):
        """Keep another member polling. Yield a list that is given each assignment it gets."""
        assignments = []

        def poll():
            with self.transport(instance_id).consumer(instance_id, topics) as consumer:
                while True:
                    consumer.poll(50)
                    if consumer.assignment is not None and not consumer.settled:
                        assignments.append(consumer.assignment)
                        consumer.begin({})
                    yield 0

        with self.clock.in_background(poll()):
            yield assignments

    def wait_until(self, check, pause=0.05):
        """Return what `check` does, once that is true. Brokers apply some changes a little late."""
        deadline = self.clock.monotonic() + PATIENCE_SECONDS
        while not (result := check()):
            assert self.clock.monotonic() < deadline, "it never came true"
            self.clock.sleep(pause)
        return result

    def read(self, partition):
        """Return a partition's committed records, once no transaction in it is open."""
        with self.transport().reader() as reader:
            return [record for batch in reader.read_all(partition, self.admin) for record in batch]

    def values(self, partition):
        return [record.value for record in self.read(partition)]

    def poll_values(self, consumer, partition, count):
        """Poll until so many records have come, all of them from one partition."""
        values = []

        def has_all():
            polled = consumer.poll(50)
            assert polled.keys() <= {partition}
            values.extend(record.value for record in polled.get(partition, ()))
            return len(values) >= count

        self.wait_until(has_all, pause=0)
        return values

    def end(self, partition):
        return self.admin.ends([partition])[partition]


class Twin(Kafka):
    def __init__(self, stack):
        self._cluster = MemoryCluster(now=0)
        stack.callback(self._close)
        super().__init__(stack, "test", "127.0.0.1:9092")

    def connect(self, settings):
        return Transport(self._cluster, settings)

    def before_ending(self, writer, action):
        """Call `action` in the next commit, when its records and offsets have been sent."""
        self._cluster.faults.planned.append(Fault(action, "offsets", "test"))

    def delete_topic(self):
        self._cluster.delete_topic(self.name)

    def delete_before(self, partition, offset):
        self._cluster.log(partition).delete_before(offset)

    def encourage_compaction(self, partition):
        self._cluster.compact()

    def _close(self):
        self._cluster.simulation.close()
        assert self._cluster.simulation.failures == []


class Real(Kafka):
    connect = Cluster

    def __init__(self, stack, address):
        super().__init__(stack, f"test-{uuid.uuid4().hex[:8]}", address)

    def before_ending(self, writer, action):
        producer = writer._producer

        def commit_transaction():
            del producer.commit_transaction
            action()
            producer.commit_transaction()

        producer.commit_transaction = commit_transaction

    def delete_topic(self):
        with KafkaAdminClient(bootstrap_servers=self._address) as admin:
            admin.delete_topics([self.name])

    def delete_before(self, partition, offset):
        with KafkaAdminClient(bootstrap_servers=self._address) as admin:
            admin.delete_records({TopicPartition(*partition): offset})

    def encourage_compaction(self, partition):
        """The broker compacts a segment only once a later write has closed it."""
        self.send([ProducerRecord(partition.topic, b"filler", b"", partition.number)])


@pytest.fixture(params=["twin", pytest.param("real", marks=pytest.mark.kafka)])
def kafka(request):
    with ExitStack() as stack:
        is_twin = request.param == "twin"
        yield Twin(stack) if is_twin else Real(stack, request.getfixturevalue("broker"))


def to(partition, *values):
    return [ProducerRecord(partition.topic, None, value, partition.number) for value in values]


def leave_open(kafka, writer, records, partition, member):
    """Send records and the offset 7, and fail before the transaction has ended."""

    def fail():
        raise InterruptedKafkaError("cut off")

    kafka.before_ending(writer, fail)
    with pytest.raises(InterruptedKafkaError, match="cut off"):
        writer.commit(records, {partition: Offset(7)}, member.membership)


class TestTopics:
    def test_a_topic_exists_only_once_it_is_really_created(self, kafka):
        admin, name = kafka.admin, kafka.name
        admin.create(name, TopicPlan(2, {}), dry_run=True)
        missing = admin.topics([name])[name]
        assert (missing.partitions, missing.hidden) == (0, False)
        assert name not in admin.topic_names()

        admin.create(name, TopicPlan(3, {}))
        admin.create(name, TopicPlan(5, {}))

        found = admin.topics([name])[name]
        assert (found.partitions, found.replicas, found.hidden) == (3, admin.broker_count(), False)
        assert name in admin.topic_names()

    def test_a_recreated_topic_is_empty_and_has_another_id_and_no_group_offsets(self, kafka):
        [partition], admin, name = kafka.topic(), kafka.admin, kafka.name
        kafka.writer().commit(
            to(partition, b"x"), {partition: Offset(1)}, kafka.member().membership
        )
        kafka.wait_until(admin.committed)
        first = admin.topics([name])[name].id

        kafka.delete_topic()
        kafka.wait_until(lambda: not admin.topics([name])[name].partitions)
        kafka.wait_until(lambda: admin.committed() == {})
        kafka.topic()

        assert admin.has_topic_ids()
        assert first not in ("", admin.topics([name])[name].id)
        assert kafka.end(partition) == 0

    def test_settings_are_inherited_until_they_are_set(self, kafka):
        admin, name = kafka.admin, kafka.name
        admin.create(name, TopicPlan(1, {"retention.ms": "-1"}, {"min.insync.replicas": "2"}))
        configs = admin.configs(name)
        assert configs["retention.ms"] == TopicConfig("-1", inherited=False)
        assert configs["min.insync.replicas"] == TopicConfig("1", inherited=True)
        assert configs["delete.retention.ms"] == TopicConfig("86400000", inherited=True)
        assert admin.cleanup_policy(name) == "delete"

        assert admin.alter(name, {"cleanup.policy": "compact"}) is None

        kafka.wait_until(lambda: admin.cleanup_policy(name) == "compact")
        assert not admin.configs(name)["cleanup.policy"].inherited
        assert admin.configs(name)["retention.ms"].value == "-1"

    def test_a_missing_topic_has_no_settings_to_read_or_change(self, kafka):
        assert kafka.admin.cleanup_policy(kafka.name) is None
        assert kafka.admin.alter(kafka.name, {"retention.ms": "-1"})


class TestLogs:
    def test_records_are_read_back_in_order_from_any_offset(self, kafka):
        other, partition = kafka.topic(2)
        sent = [(None, b"0"), (b"key", None), (b"", b""), (b"key", b"3")]
        kafka.send(ProducerRecord(kafka.name, key, value, 1) for key, value in sent)
        kafka.send(to(other, b"elsewhere"))
        reader = kafka.reader()
        reader.seek(other, 0)

        reader.seek(partition, 1)
        records = [record for batch in reader.read_to(4) for record in batch]

        assert [(record.key, record.value) for record in records] == sent[1:]
        assert [record.offset for record in records] == [1, 2, 3]
        assert (reader.partition, reader.position, list(reader.poll(50))) == (partition, 4, [])
        assert kafka.admin.ends([other, partition]) == {other: 1, partition: 4}

    def test_a_key_chooses_its_partition_as_in_java(self, kafka):
        hashes = {
            b"21": -973932308,
            b"foobar": -790332482,
            b"a-little-bit-long-string": -985981536,
            b"a-little-bit-longer-string": -1486304829,
            b"abc": 479470107,
        }
        partitions = kafka.topic(7)

        kafka.send(ProducerRecord(kafka.name, key, b"") for key in hashes)

        found = {record.key: each.number for each in partitions for record in kafka.read(each)}
        assert found == {key: (value & 0x7FFFFFFF) % 7 for key, value in hashes.items()}

    def test_a_record_that_is_too_large_is_a_lasting_error(self, kafka):
        [partition] = kafka.topic()
        kafka.send(to(partition, bytes(1_000_000)))

        with pytest.raises(AdvisorError, match="too large") as raised:
            kafka.send(to(partition, bytes(1_100_000)))

        assert not isinstance(raised.value, InterruptedKafkaError)
        assert kafka.end(partition) == 1

    def test_deleted_records_are_never_skipped_in_silence(self, kafka):
        [partition] = kafka.topic()
        kafka.send(to(partition, b"0", b"1", b"2"))
        reader, member = kafka.reader(), kafka.member()

        kafka.delete_before(partition, 2)

        assert kafka.admin.starts([partition]) == {partition: 2}
        assert kafka.values(partition) == [b"2"]
        reader.seek(partition, 1)
        with pytest.raises(InterruptedKafkaError, match="could not read"):
            list(reader.read_to(3))
        member.begin({partition: 1})
        with pytest.raises(InterruptedKafkaError, match="could not read"):
            kafka.poll_values(member, partition, 1)

    def test_compaction_keeps_the_newest_committed_record_of_each_key_at_its_offset(self, kafka):
        eager = {"cleanup.policy": "compact", "segment.ms": "1", "min.cleanable.dirty.ratio": "0"}
        [partition], writer = kafka.topic(configs=eager), kafka.writer()
        sent = [(b"a", b"old"), (b"b", b"old"), (b"a", b"new"), (b"b", None)]
        writer.commit(ProducerRecord(kafka.name, key, value) for key, value in sent)
        aborted = [ProducerRecord(kafka.name, b"a", b"aborted")]
        leave_open(kafka, writer, aborted, partition, kafka.member())
        kafka.writer()

        def left():
            kafka.encourage_compaction(partition)
            records = [(r.offset, r.key, r.value) for r in kafka.read(partition) if r.offset < 7]
            return len(records) < len(sent) and records

        assert kafka.wait_until(left, pause=0.3) == [(2, b"a", b"new"), (3, b"b", None)]
        assert kafka.admin.starts([partition]) == {partition: 0}


class TestTransactions:
    def test_a_commit_publishes_records_and_offsets_and_its_markers_take_offsets(self, kafka):
        first, second, unused = partitions = kafka.topic(3)
        member, writer = kafka.member(), kafka.writer()
        offsets = {first: Offset(5, "text"), unused: Offset(0)}

        writer.commit(to(first, b"0", b"1") + to(second, b"x"), offsets, member.membership)
        writer.commit(to(first, b"3"))

        assert [member.committed(each) for each in partitions] == [offsets[first], None, Offset(0)]
        assert kafka.admin.committed() == offsets
        assert [(r.offset, r.value) for r in kafka.read(first)] == [(0, b"0"), (1, b"1"), (3, b"3")]
        ends = {first: 5, second: 2, unused: 0}
        kafka.wait_until(lambda: kafka.admin.readable_ends(partitions) == ends)

    @pytest.mark.parametrize("session_timeout", ["1s", "5m"])
    def test_transactions_work_with_the_shortest_and_longest_session(self, kafka, session_timeout):
        [partition] = kafka.topic()

        kafka.writer(session_timeout=session_timeout).commit(to(partition, b"x"))

        assert kafka.values(partition) == [b"x"]

    def test_an_open_transaction_hides_all_that_follows_until_a_fence_aborts_it(self, kafka):
        [partition], admin = kafka.topic(), kafka.admin
        member, reader = kafka.member(), kafka.reader()
        kafka.send(to(partition, b"before"))
        leave_open(kafka, kafka.writer(), to(partition, b"aborted"), partition, member)
        kafka.send(to(partition, b"behind"))

        reader.seek(partition, 0)
        assert [record.value for batch in reader.read_to(1) for record in batch] == [b"before"]
        assert (list(reader.poll(200)), reader.position) == ([], 1)
        assert (admin.readable_ends([partition]), kafka.end(partition)) == ({partition: 1}, 3)
        assert admin.committed() == {}

        kafka.writer()

        # The last offset is that of the marker, so no record says that the end has been reached.
        assert [record.value for batch in reader.read_to(4) for record in batch] == [b"behind"]
        assert (reader.position, kafka.end(partition)) == (4, 4)
        assert member.committed(partition) is None

    def test_a_long_wait_for_an_open_transaction_can_be_ended_by_tick(self, kafka):
        [partition] = kafka.topic()
        member, reader = kafka.member(), kafka.reader()
        leave_open(kafka, kafka.writer(), to(partition, b"open"), partition, member)
        ticks = []

        def give_up_at_every_second_tick():
            ticks.append(None)
            if len(ticks) % 2 == 0:
                raise TimeoutError

        member.transport.tick = reader.transport.tick = give_up_at_every_second_tick

        with pytest.raises(TimeoutError):
            member.committed(partition)
        with pytest.raises(TimeoutError):
            list(reader.read_all(partition, kafka.admin))

    def test_a_fenced_producer_cannot_begin_a_transaction(self, kafka):
        [partition] = kafka.topic()
        old, new = kafka.writer(), kafka.writer()

        with pytest.raises(InterruptedKafkaError, match="could not commit"):
            old.commit(to(partition, b"old"))
        new.commit(to(partition, b"new"))

        assert kafka.values(partition) == [b"new"]

    def test_a_fenced_producer_cannot_end_its_transaction(self, kafka):
        [partition] = kafka.topic()
        member, old = kafka.member(), kafka.writer()
        kafka.before_ending(old, kafka.writer)

        with pytest.raises(InterruptedKafkaError, match="could not commit"):
            old.commit(to(partition, b"old"), {partition: Offset(1)}, member.membership)

        assert (kafka.values(partition), member.committed(partition)) == ([], None)

    def test_offsets_that_were_accepted_commit_even_if_their_sender_is_then_evicted(self, kafka):
        [partition] = kafka.topic()
        member, writer = kafka.member(), kafka.writer()
        kafka.before_ending(writer, lambda: kafka.admin.remove_member("a"))

        writer.commit(to(partition, b"x"), {partition: Offset(1)}, member.membership)

        assert kafka.member("b").committed(partition) == Offset(1)
        assert kafka.values(partition) == [b"x"]

    @pytest.mark.slow
    def test_a_transaction_that_times_out_is_aborted_and_frees_those_who_wait(self, kafka):
        [partition] = kafka.topic()
        member, writer = kafka.member(), kafka.writer(session_timeout="1s")
        writer.commit([], {partition: Offset(3)}, member.membership)
        seen = []

        def wait_for_the_end():
            kafka.send(to(partition, b"behind"))
            seen.extend([member.committed(partition), kafka.values(partition)])

        kafka.before_ending(writer, wait_for_the_end)

        with pytest.raises(InterruptedKafkaError, match="could not commit"):
            writer.commit(to(partition, b"late"), {partition: Offset(7)}, member.membership)

        assert seen == [Offset(3), [b"behind"]]
        assert kafka.values(partition) == [b"behind"]

    def test_leader_epochs_are_stored_with_offsets_and_have_ends(self, kafka):
        read, unread = kafka.topic(2)
        kafka.send(to(read, b"0", b"1"))
        member = kafka.member()
        member.begin({read: 0, unread: 0})
        kafka.poll_values(member, read, 2)
        assert member.epochs() == {read: 0, unread: NO_EPOCH}

        offsets = {read: Offset(2), unread: Offset(0)}
        kafka.writer().commit([], offsets, member.membership, member.epochs())

        assert kafka.wait_until(kafka.admin.committed_epochs) == {read: (2, 0)}
        assert kafka.admin.epoch_ends({read: 0, unread: 9}) == {read: 2, unread: -1}


class TestGroups:
    def test_a_member_gets_no_records_until_it_is_told_where_to_begin(self, kafka):
        [partition] = kafka.topic()
        kafka.send(to(partition, b"0", b"1", b"2"))
        member = kafka.consumer()
        assert (member.term, member.assignment, member.settled) == (None, None, False)

        kafka.join(member)
        assert (member.assignment, member.settled, member.poll(200)) == ({partition}, False, {})

        member.begin({partition: 1})
        assert member.settled
        assert kafka.poll_values(member, partition, 2) == [b"1", b"2"]
        assert member.positions() == {partition: 3}

    def test_positions_move_past_aborted_records_and_markers(self, kafka):
        [partition] = kafka.topic()
        member = kafka.member()
        leave_open(kafka, kafka.writer(), to(partition, b"aborted"), partition, member)
        kafka.writer().commit(to(partition, b"committed"))

        member.begin({partition: 0})

        assert kafka.poll_values(member, partition, 1) == [b"committed"]
        kafka.wait_until(lambda: member.poll(50) == {} and member.positions() == {partition: 4})

    def test_a_paused_partition_waits_while_the_others_are_read(self, kafka):
        paused, other = kafka.topic(2)
        member = kafka.member()
        member.begin({paused: 0, other: 0})

        member.set_paused(paused, True)
        kafka.send(to(paused, b"held") + to(other, b"free"))

        assert kafka.poll_values(member, other, 1) == [b"free"]
        assert (member.poll(200), member.positions()) == ({}, {paused: 0, other: 1})
        member.set_paused(paused, False)
        assert kafka.poll_values(member, paused, 1) == [b"held"]

    def test_an_evicted_member_joins_again_and_must_be_told_where_to_resume(self, kafka):
        [partition] = kafka.topic()
        kafka.send(to(partition, b"0", b"1"))
        member = kafka.member()
        member.begin({partition: 0})
        kafka.poll_values(member, partition, 2)
        member.set_paused(partition, True)

        kafka.admin.remove_member("a")
        kafka.join(member)
        kafka.send(to(partition, b"2"))

        assert (member.poll(200), member.settled) == ({}, False)
        member.begin({partition: 1})
        assert kafka.poll_values(member, partition, 2) == [b"1", b"2"]

    def test_an_evicted_member_cannot_commit_and_its_producer_is_never_used_again(self, kafka):
        [partition] = kafka.topic()
        member, writer = kafka.member(), kafka.writer()
        kafka.admin.remove_member("a")

        with pytest.raises(InterruptedKafkaError, match="could not commit"):
            writer.commit(to(partition, b"x"), {partition: Offset(5)}, member.membership)
        with pytest.raises(InterruptedKafkaError, match="has failed before"):
            writer.commit(to(partition, b"y"))

        kafka.writer()
        assert (kafka.values(partition), kafka.admin.committed()) == ([], {})

    def test_each_topic_is_shared_in_ranges_by_instance_id(self, kafka):
        first, second = kafka.topic(3), kafka.topic(3, "-second")
        topics = [first[0].topic, second[0].topic]

        with kafka.member_in_background("b", topics) as of_b:
            assert kafka.wait_until(lambda: of_b) == [{*first, *second}]
            with kafka.member_in_background("a", topics) as of_a:
                kafka.wait_until(lambda: of_a and len(of_b) > 1)

                assert (of_a[-1], of_b[-1]) == ({*first[:2], *second[:2]}, {first[2], second[2]})
                assert kafka.admin.members() == {"a": "a", "b": "b"}

    def test_a_generation_can_commit_until_the_next_rebalance_has_ended(self, kafka):
        partition, _ = kafka.topic(2)
        member, writer = kafka.member(), kafka.writer()
        old = member.membership

        with kafka.member_in_background("b", [kafka.name]):
            # The rebalance waits for the first member, which is not polling.
            kafka.wait_until(lambda: kafka.admin.members() == {"a": "", "b": ""})
            writer.commit([], {partition: Offset(1)}, old)
            kafka.join(member)
            writer.commit([], {partition: Offset(2)}, member.membership)

            with pytest.raises(InterruptedKafkaError, match="could not commit"):
                writer.commit([], {partition: Offset(3)}, old)

            assert member.committed(partition) == Offset(2)

    def test_a_closed_member_keeps_its_place_until_it_is_removed(self, kafka):
        kafka.topic()
        with kafka.transport("first").consumer("a", [kafka.name]) as member:
            kafka.join(member)
        elsewhere = kafka.transport(group_id=f"{kafka.name}-other")

        with elsewhere.admin() as admin:
            assert (admin.members(), admin.members(kafka.name)) == ({}, {"a": "first"})
        kafka.admin.remove_member("nobody")
        kafka.admin.remove_member("a")

        assert kafka.admin.members() == {}

    @pytest.mark.slow
    def test_heartbeats_keep_a_session_alive_and_silence_ends_it(self, kafka):
        partitions = kafka.topic(2)
        with kafka.member_in_background("b", [kafka.name]) as of_b:
            with kafka.transport(session_timeout="3s").consumer("a", [kafka.name]) as member:

                def both_have_joined():
                    # A leader whose join ends between two polls starts another rebalance.
                    member.poll(10)
                    return member.term is not None and of_b[-1] == {partitions[1]}

                kafka.wait_until(lambda: of_b)
                kafka.wait_until(both_have_joined, pause=0)
                kafka.clock.sleep(4)
                assert (kafka.admin.members().keys(), of_b[-1]) == ({"a", "b"}, {partitions[1]})

            kafka.wait_until(lambda: of_b[-1] == set(partitions))

            assert kafka.admin.members().keys() == {"b"}

    def test_a_duplicate_takes_over_the_place_and_the_first_holder_is_told(self, kafka):
        [partition] = kafka.topic()
        first, writer = kafka.member("a", "first"), kafka.writer()

        with first.transport.admin() as admin:
            admin.check_unique_instance("a")
            second = kafka.member("a", "second")

            assert (second.assignment, admin.members()) == ({partition}, {"a": "second"})
            with pytest.raises(DuplicateInstanceError):
                admin.check_unique_instance("a")
        with pytest.raises(DuplicateInstanceError):
            writer.commit([], {partition: Offset(1)}, first.membership)
