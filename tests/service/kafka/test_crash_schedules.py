"""Seeded schedules of crashes, errors, freezes and rebalances, on the in-memory twin of Kafka.

Whatever happens on the way, the evidence must be that of one plain `Engine`, every credential must
end with the right advice, and nothing may be lost or repeated.

A failure names its seed. To see the workers' log for seed 123 alone, run:

    SEED=123 pytest tests/service/kafka/test_crash_schedules.py -k one_schedule
"""

import gc
import json
import os
import random
from collections import Counter, defaultdict
from datetime import datetime
from itertools import pairwise, product

import pytest
from structlog.testing import capture_logs

from rotation_advisor.advisor import Engine
from rotation_advisor.advisor.ingest import Batch
from rotation_advisor.formats import Normalizer
from rotation_advisor.service.kafka.admin.query import read_subject, read_summary
from rotation_advisor.service.kafka.admin.request import send_requests
from rotation_advisor.service.kafka.state.routed import Request
from rotation_advisor.settings import Settings
from rotation_advisor.units import SECOND
from tests.service.kafka.harness import POOL
from tests.service.kafka.memory.driver import Site
from tests.service.kafka.memory.faults import CALL_POINTS, COMMIT_STEPS, KINDS, Fault
from tests.service.kafka.world import DAY, World, iso
from tests.shards import pooled

START = 1_750_000_000
"""In seconds since 1970."""
ROUNDS = 24
"""Each round sends some records, may cause some trouble, and lets up to a second pass."""
LEAVER = "leaver"
"""The subject that some schedules erase."""
LEAVERS_EVENT = {"type": "rotation", "subject": LEAVER, "time": iso(START - 60)}
"""It is too recent to be evidence, so an erasure leaves no trace of it in the life table."""
NOT_JSON, IRRELEVANT = b"{not json", b'{"eventType": "user.session.start", "uuid": "1"}'

# A running worker never reaches the other points.
WORKER_CALLS = [
    point
    for point in CALL_POINTS
    if not point.endswith(("broker_count", "alter", "Transport.producer", " Producer.send"))
]
COMMIT_FAULTS = list(product(KINDS, COMMIT_STEPS))
CALL_FAULTS = list(product(KINDS, WORKER_CALLS))


class Schedule:
    """One run, of which every choice follows from the seed."""

    def __init__(self, seed):
        self.seed = seed
        self.rng = rng = random.Random(seed)
        self.names = "abc"[: rng.randint(1, 3)]
        self.settings = Settings(
            # A fixed response time, and rare runs of the learners, make a schedule much cheaper.
            pools={"default": POOL | {"response_time": "2d"}},
            kafka={
                "partitions": rng.randint(2, 3),
                # A transaction lasts at least 5 s, so with 2 s it can outlive its worker's session.
                "session_timeout": rng.choice(["2s", "2s", "5s"]),
                "refresh_interval": "20s",
                "settle_time": "500ms",
            },
        )
        self.site = Site(self.settings, START * SECOND, seed, input_partitions=rng.randint(1, 3))
        self.world = World(seed)
        self.world.now = START
        self.sent = []
        self.request = rng.choice([None, None, "resend", "erase"])
        """What an operator will ask for, once."""
        self.advised_before_request = None
        """The subjects that had advice when the operator asked."""

    def run(self):
        """Cause trouble under traffic, then let the workers finish."""
        site, rng = self.site, self.rng
        self.send([*self.world.history(8, days=400), *self.world.news(50), LEAVERS_EVENT])
        # Consecutive seeds take every fault in turn, so that none is left to chance.
        self.plan_fault(*COMMIT_FAULTS[self.seed % len(COMMIT_FAULTS)], skip=rng.randrange(8))
        self.plan_fault(*CALL_FAULTS[self.seed % len(CALL_FAULTS)])
        for name in self.names:
            site.start(name)
        for number in range(ROUNDS):
            junk = rng.choice([[], [], [NOT_JSON], [IRRELEVANT]])
            self.send([*self.world.news(rng.randint(0, 4)), *junk])
            self.cause_trouble()
            if number >= ROUNDS // 2:
                self.send_request()
            site.sleep(rng.random())
        site.cluster.faults.planned.clear()
        if not site.running:
            site.start(rng.choice(self.names))
        site.run_until_idle()
        if self.send_request():
            site.run_until_idle()

    def send(self, records):
        self.sent += records
        self.site.send(records)

    def cause_trouble(self):
        site, rng = self.site, self.rng
        for name in self.names:
            if name not in site.running and rng.random() < (0.25 if site.running else 0.7):
                site.start(name)
        draw = rng.random()
        if draw < 0.2:
            advice = rng.choice([None, self.settings.kafka.output_topic])
            self.plan_fault(*rng.choice(COMMIT_FAULTS), topic=advice, skip=rng.randrange(2))
        elif draw < 0.35:
            self.plan_fault(*rng.choice(CALL_FAULTS), skip=rng.choice([0, 0, 1, 3]))
        elif draw < 0.42 and site.running:
            rng.choice([site.stop, site.kill])(rng.choice(site.running))
        elif draw < 0.47:
            # With no commit to fail, this worker may rejoin while it still holds stale shards.
            self.plan_fault("freeze", "before GroupConsumer.poll")
        elif draw < 0.6:
            site.cluster.compact()

    def plan_fault(self, kind, point, **when):
        # Every freeze outlasts the session. Some end before the transaction has timed out.
        seconds = self.settings.kafka.session_timeout.total_seconds() + self.rng.uniform(0.1, 5)
        self.site.cluster.faults.planned.append(Fault(kind, point, seconds=seconds, **when))

    def send_request(self):
        """Send the operator's request if it is still to be sent, and return whether it was."""
        if self.request is None or self.advised_before_request is not None:
            return False
        # An erasure removes only the events that the subject's shard already has.
        if LEAVER not in (advised := self.advice_by_subject().keys()):
            return False
        self.advised_before_request = set(advised)
        request = Request(self.request, self.site.now, LEAVER if self.request == "erase" else "")
        send_requests(self.settings, [request], self.site.connect)
        return True

    def advice_by_subject(self):
        """Return each subject's committed messages in order, with `None` for a tombstone."""
        messages = defaultdict(list)
        for record in self.site.advice():
            messages[json.loads(record.key)[0]].append(record.value and json.loads(record.value))
        return messages


def check_evidence(schedule, summary):
    """The life table and the counts of records are those of one engine on the same records."""
    site, settings = schedule.site, schedule.settings
    posted = site.pools_topic().shard_tables.values()
    [as_of] = {tables.as_of for tables in posted}
    engine, normalizer = Engine(settings), Normalizer(settings)
    for record in schedule.sent:
        if record is LEAVERS_EVENT and schedule.request == "erase":
            continue
        engine.ingest(Batch().read(normalizer, [record], [0]), as_of)
    engine.advance(as_of)
    expected, actual = engine.shard.tables()["default"], pooled(posted, "default")
    for name in ("at_risk", "compromises", "unknown_age", "snapshot_ages", "resets", "lengths"):
        assert getattr(actual, name).tolist() == getattr(expected, name).tolist(), name
    for name in ("rounds", "compromised", "unmatched"):
        assert actual.counts[name] == expected.counts[name], name
    assert summary.pools["default"].rounds == expected.counts["rounds"]

    counts, rejected = summary.events, schedule.sent.count(NOT_JSON)
    assert counts.read == len(schedule.sent)
    assert (counts.ignored, counts.rejected) == (schedule.sent.count(IRRELEVANT), rejected)
    letters = [record.key for record in site.records(settings.kafka.dead_letter_topic)]
    assert len(letters) == len(set(letters)) == rejected


def check_final_advice(schedule, advice, period_days):
    assert advice.keys() == {*schedule.world.expected, LEAVER}
    for subject, expected in schedule.world.expected.items():
        last = advice[subject][-1]
        if expected == "retired":
            assert last["action"] == "cancel", subject
        elif expected == "compromised":
            assert (last["action"], last["reason"]) == ("rotate_now", "compromised"), subject
        else:
            assert last["action"] == "schedule", subject
            assert last["trial"] or last["period_days"] == period_days, subject
            due = datetime.fromisoformat(last["rotate_at"]).timestamp()
            assert due == expected + last["period_days"] * DAY, subject


def check_compromises(schedule, advice):
    """Each open compromise got one `rotate_now`, and none that the history had answered did."""
    for subject, expected in schedule.world.expected.items():
        alarms = {each["id"] for each in advice[subject] if each["action"] == "rotate_now"}
        assert len(alarms) == (expected == "compromised"), subject


def check_repeats(schedule, advice):
    """No id is committed twice, except that a resend repeats each standing advice once."""
    for subject, messages in advice.items():
        ids = [message["id"] for message in messages if message]
        repeats = len(ids) - len(set(ids))
        if schedule.request == "resend":
            assert (subject in schedule.advised_before_request) <= repeats <= 1, subject
            assert sum(one == following for one, following in pairwise(ids)) == repeats, subject
        else:
            assert repeats == 0, subject


def check_erasure(schedule, advice):
    is_erased = schedule.request == "erase"
    assert advice[LEAVER].count(None) == is_erased
    assert (advice[LEAVER][-1] is None) == is_erased
    shard = read_subject(schedule.settings, LEAVER, schedule.site.connect)
    assert len(shard.store) == (not is_erased)


def run_and_check(seed):
    schedule = Schedule(seed)
    with schedule.site as site:
        schedule.run()
        summary, advice = read_summary(site.settings, site.connect), schedule.advice_by_subject()
        check_evidence(schedule, summary)
        check_final_advice(schedule, advice, summary.pools["default"].period_days)
        check_compromises(schedule, advice)
        check_repeats(schedule, advice)
        check_erasure(schedule, advice)
    return site


def faults_survived(seeds):
    """Run and check schedules, and count the faults that struck by kind and point."""
    struck = Counter()
    for seed in seeds:
        if seed % 100 == 99:
            gc.collect()  # While a site runs, the remains of earlier ones cannot be collected.
        try:
            with capture_logs():
                struck += run_and_check(seed).cluster.faults.struck
        except Exception as error:
            error.add_note(f"in the schedule of SEED={seed}")
            raise
    return struck


def test_nothing_is_lost_or_repeated_under_faults_at_every_step_of_a_commit():
    struck = faults_survived(range(36))

    assert [each for each in COMMIT_FAULTS if not struck[each]] == []
    assert sum(struck[each] for each in CALL_FAULTS) >= 36


@pytest.mark.long
def test_nothing_is_lost_or_repeated_in_two_thousand_schedules():
    struck = faults_survived(range(2000))

    for step in COMMIT_STEPS:
        print(f"{step}:", *(f"{struck[kind, step]} {kind}" for kind in KINDS))
    print("before or after a call:", sum(struck[each] for each in CALL_FAULTS))
    assert [each for each in COMMIT_FAULTS if struck[each] < 200] == []
    assert [each for each in CALL_FAULTS if not struck[each]] == []


def test_one_schedule_stores_the_same_records_every_time():
    seed = int(os.environ.get("SEED", "5"))

    sites = [run_and_check(seed), run_and_check(seed)]

    first, second = (
        [record[:4] for topic in site.cluster.topics for record in site.stored(topic)]
        for site in sites
    )
    assert first == second
    assert first
