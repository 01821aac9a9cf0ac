"""When advice is held, and that no hold lasts for ever."""

from rotation_advisor.events import Observation
from rotation_advisor.events.observation import COMPROMISE, ROTATION
from rotation_advisor.pools import Pools
from rotation_advisor.service.kafka.progress.backfill import LONGEST_HOLD, Backfill
from rotation_advisor.service.kafka.stages.join import JoinStage
from rotation_advisor.service.kafka.stages.output import StepOutput
from rotation_advisor.service.kafka.state import codec
from rotation_advisor.service.kafka.state.checkpoint import Checkpoint
from rotation_advisor.settings import Settings
from rotation_advisor.units import DAY, MINUTE, SECOND, YEAR
from tests.service.kafka.records import Fetched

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


def alarm(stage, subject, now):
    [pack] = codec.encode({"sources": [["in", 0]], "events": [[0, 0, COMPROMISE, now, subject]]})
    stage.inbox.append(Fetched(0, None, pack))
    batch = StepOutput()
    stage.join(10, Checkpoint(0, "id"), batch, lambda _: True)
    stage.answer_alerts(now, 10, batch)
    return batch.actions


def test_a_compromise_waits_for_the_first_catching_up_but_never_for_later_lag():
    stage = JoinStage(POOLS, 0, NOW)
    stage.set_watermark(NOW - SECOND, NOW)
    assert alarm(stage, "ana", NOW) == []

    stage.set_watermark(NOW, NOW + SECOND)
    stage.advance(0)
    assert stage.is_current(NOW + 30 * SECOND)
    assert not stage.is_current(NOW + 10 * MINUTE)
    assert alarm(stage, "bob", NOW + 10 * MINUTE) == ["rotate_now", "rotate_now"]
