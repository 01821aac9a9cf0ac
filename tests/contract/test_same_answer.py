"""Every driver gives the same answer to the same events, however they arrive."""

import zlib
from collections import Counter, defaultdict
from contextlib import ExitStack
from datetime import datetime
from itertools import count

import pytest

from tests.builders import at, event
from tests.contract.drivers import Api, Follow, Replay, Worker
from tests.contract.stories import ACCOUNT, EARLY, LATE, QUIRKS, Story, config

DRIVERS = [Api, Replay, Follow, Worker]
SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(1, 20))]
every_driver = pytest.mark.parametrize("kind", DRIVERS, ids=lambda kind: kind.__name__)
every_seed = pytest.mark.parametrize("seed", SEEDS)


@pytest.fixture
def start(tmp_path):
    numbers = count()
    with ExitStack() as stack:
        yield lambda kind, settings=None: stack.enter_context(
            kind(settings or config(), tmp_path / str(next(numbers)))
        )


def counts(driver):
    return {
        name: (pool.rounds, pool.compromised_rounds, pool.credentials, pool.unmatched_compromises)
        for name, pool in driver.summary().pools.items()
    }


def years_at_risk(driver):
    return {name: pool.evidence.credential_years for name, pool in driver.summary().pools.items()}


def advice(driver):
    """Return the standing advice in the form in which a story gives it."""

    def gist(message):
        if message["reason"] in ("due", "catch_up"):
            return "overdue"
        if message["reason"] == "compromised":
            return "compromised"
        return datetime.fromisoformat(message["rotate_at"])

    return {key: gist(message) for key, message in driver.standing().items()}


def assert_right(driver, story, start):
    assert counts(driver) == story.counts()
    assert advice(driver) == story.advice(driver.day)
    pools = {each.key: each.pool for each in story.credentials}
    assert all(
        message["pool"].title() == pools[key].title() for key, message in driver.standing().items()
    )
    in_order = start(Api)
    in_order.deliver(sorted(story.records, key=lambda each: each["time"]), driver.day)
    assert years_at_risk(driver) == pytest.approx(years_at_risk(in_order), rel=1e-4)


def resets(driver):
    """Return the ids under which each credential was told of a compromise."""
    ids = defaultdict(set)
    for message in driver.messages:
        if message["reason"] == "compromised":
            ids[message["subject"], message["credential"]].add(message["id"])
    return ids


@every_seed
@every_driver
@pytest.mark.parametrize("quirk", ["none", *QUIRKS])
def test_events_in_any_order_and_repeated(start, quirk, kind, seed):
    story, driver = Story(seed, quirks=[quirk]), start(kind)

    for batch in story.batches(story.shuffled(story.early())):
        driver.deliver(batch, EARLY)

    assert_right(driver, story, start)
    assert driver.summary().events.read == len(driver.records)
    assert driver.summary().events.rejected == 0
    assert max(Counter(message["id"] for message in driver.messages).values()) == 1


@every_seed
@every_driver
def test_old_events_again_after_they_are_folded_and_forgotten(start, kind, seed):
    story, driver = Story(seed), start(kind)
    early = story.early()
    driver.deliver(early, EARLY)
    for day in (LATE - 200, LATE - 150):
        driver.deliver([], day)

    for batch in story.batches(story.shuffled([*early, *story.late()])):
        driver.deliver(batch, LATE)

    assert_right(driver, story, start)


@every_seed
@every_driver
def test_a_restart_at_any_point(start, kind, seed):
    story, driver = Story(seed), start(kind)
    early = story.early()
    for batch in story.batches(story.shuffled(early), 2):
        driver.deliver(batch, EARLY)
        driver.restart()
    driver.deliver([], LATE - 150)
    driver.restart()

    driver.deliver(story.shuffled([*early, *story.late()]), LATE)
    driver.restart()

    assert_right(driver, story, start)
    assert max(Counter(message["id"] for message in driver.messages).values()) == 1


@every_seed
def test_one_compromise_has_one_id_whatever_the_driver_and_the_order(start, seed):
    story, found = Story(seed), []
    early = story.early()
    for kind in DRIVERS:
        driver = start(kind)
        for batch in story.batches(story.shuffled(early)):
            driver.deliver(batch, EARLY)
        driver.deliver([], EARLY + 1)
        driver.restart()
        standing = driver.standing().items()
        found.append({key: m["id"] for key, m in standing if m["reason"] == "compromised"})

    assert found[0]
    assert found == [found[0]] * len(DRIVERS)


@every_seed
def test_a_whole_history_gives_one_period_and_verdict_whatever_the_driver(start, seed):
    story, found = Story(seed, size=90), []
    early = story.early()
    for kind in DRIVERS:
        driver = start(kind, config(periods=["7d", "14d", "30d", "60d", "120d"]))
        driver.deliver(story.shuffled(early), EARLY)
        pools = driver.summary().pools.items()
        found.append({name: (p.period_days, p.verdict, p.held) for name, p in pools})

    assert found == [found[0]] * len(DRIVERS)


@every_driver
def test_records_that_give_no_event_are_counted_alike(start, kind):
    driver = start(kind)
    unusable = [{"type": "rotation", "subject": "bo"}, event("rotation", EARLY + 5)]

    driver.deliver([event("rotation", 1), {"weather": "fine"}, *unusable], EARLY)

    events = driver.summary().events
    assert (events.read, events.ignored, events.rejected) == (4, 1, 2)


@every_seed
def test_follow_repeats_a_reset_under_its_id_after_a_crash_before_saving(start, seed):
    story, driver = Story(seed), start(Follow)
    early = story.early()
    driver.deliver([each for each in early if each["type"] != "compromise"], EARLY)
    saved = len(driver.messages)

    driver.deliver_and_lose_the_state(early, EARLY + 30)
    lost = {m["id"] for m in driver.messages[saved:] if m["action"] == "rotate_now"}
    crashed = len(driver.messages)
    driver.deliver([], EARLY + 30.01)

    assert resets(driver)
    assert set(map(len, resets(driver).values())) == {1}
    assert lost == {
        m["id"]
        for m in driver.messages[crashed:]
        if m["action"] == "rotate_now" and not fell_due_after(m, EARLY + 30)
    }


def fell_due_after(message, day):
    """Return whether a message is about a date that came only while the test went on."""
    return message["reason"] == "due" and datetime.fromisoformat(message["rotate_at"]) > at(day)


def after_folding(start, story):
    """Return workers that have folded and forgotten all that they can of a story's early part."""
    driver = start(Worker)
    driver.deliver(story.shuffled(story.early()), EARLY)
    for day in (LATE - 200, LATE - 150):
        driver.deliver([], day)
    assert any(record.value is None for record in driver.site.advice())
    return driver


@every_seed
def test_an_export_replayed_with_its_own_log(start, seed):
    story, replay = Story(seed), start(Replay)
    replay.export = after_folding(start, story).export()

    replay.deliver(story.shuffled([*story.records, *story.late()]), LATE)

    assert_right(replay, story, start)


@every_seed
def test_an_export_and_import_and_then_all_the_input_again(start, seed):
    driver = after_folding(start, story := Story(seed))
    sent = list(driver.messages)

    driver.move()

    assert driver.messages == sent
    driver.deliver(story.late(), LATE)
    assert_right(driver, story, start)


@every_seed
@pytest.mark.parametrize("between", ["restart", "move"])
def test_a_resend_changes_no_id(start, between, seed):
    story, driver = Story(seed), start(Worker)
    driver.deliver(story.shuffled(story.early()), EARLY)
    driver.deliver([], EARLY + 30)
    before, count_before = driver.standing(), len(driver.messages)
    getattr(driver, between)()

    driver.request("resend")

    assert len(driver.messages) >= count_before + len(before)
    after = {k: m for k, m in driver.standing().items() if not fell_due_after(m, EARLY + 30)}
    assert len(after) >= len(before) - 2
    assert {k: m["id"] for k, m in after.items()} == {k: before[k]["id"] for k in after}


def stored_bytes(site):
    """Return what the state and pools topics hold after compaction, decompressed."""
    kafka, found = site.settings.kafka, b""
    site.cluster.compact()
    for topic in (kafka.state_topic, kafka.pools_topic):
        found += b"".join(zlib.decompress(r.value[8:]) for r in site.stored(topic) if r.value)
    return found


@every_seed
@pytest.mark.parametrize("between", ["restart", "move"])
def test_an_erased_person_does_not_return_with_their_old_records(start, between, seed):
    story, driver = Story(seed), start(Worker)
    theirs = [event("rotation", 300, "Erin.Doe"), event("compromise", 310, "Erin.Doe")]
    key = {"credential": "AKIAERASED0000000001"}
    theirs.append(event("rotation", 300, "erin.doe", source="cloudtrail", scope=ACCOUNT, **key))
    theirs.append(event("compromise", 320, key["credential"], source="trufflehog", **key))
    driver.deliver([*story.early(), *theirs], EARLY)
    assert {("erin.doe", "password"), ("erin.doe", key["credential"])} <= resets(driver).keys()
    driver.request("erase", "erin.doe")
    erased = counts(driver), list(driver.messages)
    getattr(driver, between)()

    driver.deliver(story.shuffled([*story.records, *theirs]), EARLY + 0.1)

    told = [m for m in driver.messages[len(erased[1]) :] if m["subject"][0] != "p"]
    assert (counts(driver), told) == (erased[0], [])
    assert b"person-1" in stored_bytes(driver.site)
    assert b"erin.doe" not in (stored_bytes(driver.site) + driver.export().read_bytes()).lower()


def test_a_listing_taken_after_an_erasure_makes_the_person_known_again(start):
    driver = start(Worker)
    before, after = (event("inventory", 390, "erin", observed=day) for day in (395, EARLY + 1))
    driver.deliver([before], EARLY)
    driver.request("erase", "erin")

    driver.deliver([before], EARLY + 1)
    assert advice(driver) == {}
    driver.deliver([after], EARLY + 1)
    assert list(advice(driver)) == [("erin", "password", None)]


@every_driver
def test_a_leaked_key_goes_to_its_owner_as_soon_as_that_is_known(start, kind):
    driver, key = start(kind), {"credential": "AKIA0000000000000001"}
    leak = event("compromise", 390, key["credential"], source="gitleaks", **key)
    driver.deliver([leak], EARLY)
    assert advice(driver) == {(key["credential"].lower(), key["credential"], None): "compromised"}

    driver.deliver([event("rotation", 380, source="cloudtrail", scope=ACCOUNT, **key)], EARLY)

    assert advice(driver) == {("ana", key["credential"], ACCOUNT): "compromised"}
    assert counts(driver) == {"default": (1, 1, 1, 0)}


@every_driver
def test_a_leaked_key_with_a_known_owner_is_never_advised_under_its_id(start, kind):
    driver, keys = start(kind), [f"AKIA000000000000000{n}" for n in range(6)]
    made = [event("rotation", 380, source="cloudtrail", scope=ACCOUNT, credential=k) for k in keys]
    driver.deliver(made, EARLY)

    driver.deliver(
        [event("compromise", 400, k, source="gitleaks", credential=k) for k in keys], EARLY
    )

    assert resets(driver).keys() == {("ana", key) for key in keys}
