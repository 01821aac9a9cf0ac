"""When advice is held, and that no hold lasts for ever."""

from rotation_advisor.advisor import Pools
from rotation_advisor.events import Observation
from rotation_advisor.events.observation import COMPROMISE, ROTATION
from rotation_advisor.settings import Settings
from rotation_advisor.stream import codec
from rotation_advisor.stream.backfill import LONGEST_HOLD, Backfill
from rotation_advisor.stream.batch import Batch
from rotation_advisor.stream.bookmarks import Bookmark
from rotation_advisor.stream.owned import OwnedShard
from rotation_advisor.units import DAY, MINUTE, SECOND, YEAR
from tests.stream.records import Fetched

NOW = 50 * YEAR
POOLS = Pools(Settings())
OLD, FRESH = Observation(ROTATION, NOW - YEAR, "a"), Observation(ROTATION, NOW - DAY, "a")


def test_a_late_report_among_news_holds_nothing_but_old_events_alone_do():
    backfill = Backfill(POOLS)

    backfill.observe([OLD, FRESH, FRESH], NOW, NOW)
    assert backfill.hold_until == 0
    backfill.observe([OLD], NOW, NOW)
    assert backfill.hold_until == NOW + 2 * SECOND


def test_a_feed_that_is_always_late_cannot_hold_advice_for_ever():
    for gap in (100, 2500):
        backfill, released = Backfill(POOLS), []
        for now in range(NOW, NOW + LONGEST_HOLD + MINUTE, gap):
            decided_as_of = now - SECOND
            if now > NOW and decided_as_of >= backfill.hold_until:
                released.append(now)
            backfill.observe([OLD], now, decided_as_of)

        assert LONGEST_HOLD <= released[0] - NOW <= LONGEST_HOLD + 5 * SECOND


def alarm(owned, subject, now):
    [pack] = codec.encode({"sources": [["in", 0]], "events": [[0, 0, COMPROMISE, now, subject]]})
    owned.inbox.append(Fetched(0, None, pack))
    batch = Batch()
    owned.join(10, Bookmark(0, "id"), batch, lambda _: True)
    owned.answer_alerts(now, 10, batch)
    return batch.actions


def test_a_compromise_waits_for_the_first_catching_up_but_never_for_later_lag():
    owned = OwnedShard(POOLS, 0, NOW)
    owned.note_progress(NOW - SECOND, NOW)
    assert alarm(owned, "ana", NOW) == []

    owned.note_progress(NOW, NOW + SECOND)
    owned.advance(0)
    assert owned.is_current(NOW + 30 * SECOND)
    assert not owned.is_current(NOW + 10 * MINUTE)
    assert alarm(owned, "bob", NOW + 10 * MINUTE) == ["rotate_now", "rotate_now"]
