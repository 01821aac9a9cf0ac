"""`python -m tests.service.kafka.faulty FAULT run ...` runs the command line with a fault planted.

kill:STEP, raise:STEP, hang:STEP, freeze:STEP
    At that step of the third transaction that carries advice. Several steps, joined by commas,
    strike one after another.
lose:batch
    The client gives up on one batch of advice, as when it runs out of retries.
silent:TOPIC
    The first consumer stops fetching that topic, and raises nothing.
endless:rebalance
    The first consumer never has an assignment, and raises nothing.
blind:monitor
    The thread that notices changed topics never runs.
slow:TOPIC
    That topic is read a few records at a time.
long-restore:FILE
    Every restore goes on for as long as the file exists.
clock:FILE
    The clock runs ahead by the milliseconds that the file holds.
"""

import os
import signal
import sys
import time
from pathlib import Path

import structlog
from kafka import KafkaProducer, errors
from kafka.producer.sender import Sender

from rotation_advisor import cli
from rotation_advisor.clock import Clock
from rotation_advisor.service.kafka import worker
from rotation_advisor.service.kafka.client.consumer import GroupConsumer
from rotation_advisor.service.kafka.progress.offset_monitor import OffsetMonitor
from rotation_advisor.service.kafka.state.changelog import Changelog

STEPS = ("sending", "sent", "offsets", "committed")
log = structlog.get_logger("fault")


def after(owner, name, hook):
    original = getattr(owner, name)

    def wrapped(self, *arguments, **options):
        result = original(self, *arguments, **options)
        hook(self, *arguments)
        return result

    setattr(owner, name, wrapped)


def plant_in_commit(mode, steps):
    seen = {"advice": False, "transactions": 0}

    def strike(step):
        if steps and steps[0] == step and seen["advice"] and seen["transactions"] >= 3:
            log.info("fault", step=steps.pop(0))
            seen["transactions"] = 0
            if mode == "raise":
                raise errors.KafkaError("planted")
            if mode == "hang":
                time.sleep(3600)
            os.kill(os.getpid(), signal.SIGKILL if mode == "kill" else signal.SIGSTOP)

    def sent_one(producer, topic, *_):
        if topic.endswith("-advice") and not seen["advice"]:
            seen["advice"] = True
            seen["transactions"] += 1
            if steps[:1] == ["sending"]:
                flush(producer)
                strike("sending")

    flush = KafkaProducer.flush
    after(KafkaProducer, "begin_transaction", lambda _: seen.update(advice=False))
    after(KafkaProducer, "send", sent_one)
    after(KafkaProducer, "flush", lambda *_: strike("sent"))
    after(KafkaProducer, "send_offsets_to_transaction", lambda *_: strike("offsets"))
    after(KafkaProducer, "commit_transaction", lambda _: strike("committed"))


def lose_a_batch():
    original, lost = Sender._create_produce_requests, []

    def create(self, collated):
        for batches in collated.values():
            for batch in list(batches):
                if batch.topic_partition.topic.endswith("-advice") and not lost:
                    lost.append(batch)
                    log.info("fault", step="batch")
                    batches.remove(batch)
                    batch.complete_exceptionally(
                        timeout := errors.KafkaTimeoutError(), lambda _: timeout
                    )
                    self._accumulator.deallocate(batch)
        return original(self, {node: batches for node, batches in collated.items() if batches})

    Sender._create_produce_requests = create


def read_slowly(topic):
    original = GroupConsumer.poll

    def poll(self, wait_ms):
        polled = dict(original(self, wait_ms))
        for partition, records in polled.items():
            if partition.topic == topic and len(records) > 3:
                polled[partition] = records[:3]
                self.begin({partition: records[3].offset})
                time.sleep(0.03)
        return polled

    GroupConsumer.poll = poll


def fall_silent(topic):
    struck = []

    def pause(member, positions, _epochs):
        if not struck:
            struck.extend(partition for partition in positions if partition.topic == topic)
            for partition in struck:
                member.set_paused(partition, True)

    worker._STALL_GRACE_SECONDS = 0
    after(GroupConsumer, "begin", pause)


def never_assign():
    original, first = GroupConsumer.poll, []

    def poll(self, wait_ms):
        first[:] = first or [self]
        polled = original(self, wait_ms)
        if self is first[0]:
            self._polled = None
        return polled

    worker._STALL_GRACE_SECONDS = 0
    GroupConsumer.poll = poll


def prolong_restore(file):
    def linger(_changelog, _batches, _at_least, tick):
        log.info("fault")
        while file.exists():
            tick()
            time.sleep(0.05)

    after(Changelog, "restore", linger)


def shift_clock(file):
    original = Clock.now
    Clock.now = lambda clock: original(clock) + int(file.read_text())


def main():
    kind, _, detail = sys.argv.pop(1).partition(":")
    if kind == "lose":
        lose_a_batch()
    elif kind == "silent":
        fall_silent(detail)
    elif kind == "endless":
        never_assign()
    elif kind == "blind":
        OffsetMonitor.run = lambda _: (pause for pause in ())
    elif kind == "slow":
        read_slowly(detail)
    elif kind == "long-restore":
        prolong_restore(Path(detail))
    elif kind == "clock":
        shift_clock(Path(detail))
    else:
        plant_in_commit(kind, detail.split(","))
    cli.main()


if __name__ == "__main__":
    main()
