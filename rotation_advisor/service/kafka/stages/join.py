"""The join stage: apply one shard's routed events to its credentials, and send their advice."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence

import structlog

from rotation_advisor.advice.recommendation import Advice
from rotation_advisor.advisor import Shard
from rotation_advisor.advisor.owners import Answers, Findings
from rotation_advisor.events import Observation
from rotation_advisor.events.key import Key
from rotation_advisor.events.observation import COMPROMISE
from rotation_advisor.pools import Pools
from rotation_advisor.service.kafka.stages.output import StepOutput
from rotation_advisor.service.kafka.stages.route import dead_letter
from rotation_advisor.service.kafka.state import codec
from rotation_advisor.service.kafka.state.changelog import Changelog
from rotation_advisor.service.kafka.state.checkpoint import Checkpoint
from rotation_advisor.service.kafka.state.routed import Request, decode
from rotation_advisor.service.kafka.types import ConsumerRecord, Partition, ProducerRecord
from rotation_advisor.units import MINUTE

log = structlog.get_logger(__name__)

FAR_BEHIND = MINUTE
"""A shard that has not seen the whole input for this long may be advising on stale events."""


class JoinStage:
    """A shard with its changelog and its place in the routed topic."""

    def __init__(self, pools: Pools, number: int, now: int) -> None:
        self._settings = pools.settings.kafka
        self.number = number
        self.partition = Partition(self._settings.routed_topic, number)
        self.shard = Shard(pools)
        self.changelog = Changelog(Partition(self._settings.state_topic, number), self.shard)
        self.inbox: deque[ConsumerRecord] = deque()
        self.watermark = 0
        """The shard holds every event that was on the input at this instant."""
        self.clock = 0
        """The watermark that the tables and the timers have been brought up to."""
        self.posted_as_of = 0
        self.tables_changed = False
        """Whether events or advice have changed the tables since they were last posted."""
        self.findings = Findings()
        """What the shard last found in the search for the owners of leaked keys."""
        self._opened_at = now
        self._has_caught_up = False
        self._alerts: dict[Key, None] = {}
        self._to_resend: list[Key] | None = None
        self._assembler = codec.Assembler(self.partition.topic)

    def reopen(self, now: int) -> None:
        """Carry on after a rebalance. The records in the inbox will be fetched again."""
        self.inbox.clear()
        self.posted_as_of = 0
        if not self._has_caught_up:
            self._opened_at = now

    def join(
        self,
        limit: int,
        checkpoint: Checkpoint,
        output: StepOutput,
        is_recent: Callable[[Observation], bool],
    ) -> int:
        """Apply whole records from the inbox until about `limit` events are in. Return how many."""
        count = 0
        while self.inbox and count < limit:
            record = self.inbox.popleft()
            whole = self._assembler.feed(record)
            routed = decode(whole[1], self.partition.topic) if whole else {}
            if isinstance(routed, Request):
                self._carry_out(routed, output)
                routed = {}
            for source, batch in routed.items():
                count += len(batch.events)
                batch.keep(self.shard.apply)
                output.records += (
                    dead_letter(self._settings, source, *r) for r in batch.rejections
                )
                output.refused += len(batch.rejections)
                checkpoint.rejected += len(batch.rejections)
                output.accepted += batch.events
                alerts = (e.key for e in batch.events if e.kind == COMPROMISE and is_recent(e))
                self._alerts.update(dict.fromkeys(alerts))
            checkpoint.position = record.offset + 1
            self.tables_changed = True
        return count

    def _carry_out(self, request: Request, output: StepOutput) -> None:
        if request.action == "resend":
            self.changelog.resending, self._to_resend = True, None
        else:
            erased = self.shard.erase(request.subject, request.scope, request.at)
            self._send_tombstones(output)
            self.changelog.purge()
            log.info("erased a subject", partition=self.number, credentials=erased)

    def search_for_owners(self, answers: Answers) -> None:
        """Act on what all shards have found, and have this one's findings posted if they change."""
        findings = self.shard.search_for_owners(answers)
        self.tables_changed |= findings != self.findings
        self.findings = findings

    def set_watermark(self, watermark: int, now: int) -> None:
        """Note that the shard holds every event that was on the input at this instant."""
        self.watermark = max(self.watermark, watermark)
        self._has_caught_up |= self.watermark >= max(self._opened_at, now - FAR_BEHIND)

    def advance(self, hold_until: int) -> None:
        """Move the horizon and the timers up to what has been read, unless history is arriving."""
        if self.watermark > self.clock and self.watermark >= hold_until:
            self.clock = self.watermark
            self.shard.advance(self.clock)

    def is_current(self, now: int) -> bool:
        """Return whether the shard knows enough to advise."""
        return self._has_caught_up and now - self.clock <= FAR_BEHIND

    def advise(self, now: int, limit: int, output: StepOutput) -> None:
        """Look at up to `limit` credentials, and fold or forget a few."""
        self._alerts.clear()
        self._send(self.shard.advise(now, limit), output)
        if self.changelog.resending:
            self._resend(now, limit, output)
        self.shard.state.fold_old_rounds(limit)
        self._send_tombstones(output)

    def _resend(self, now: int, limit: int, output: StepOutput) -> None:
        if self._to_resend is None:
            self._to_resend = list(self.shard.store)
        keys, self._to_resend[-limit:] = self._to_resend[-limit:], []
        self._send(self.shard.standing_advice(keys, now), output)
        self.changelog.resending = bool(self._to_resend)

    def _send_tombstones(self, output: StepOutput) -> None:
        topic = self._settings.output_topic
        output.records += (
            ProducerRecord(topic, key, None) for key in self.shard.state.take_forgotten()
        )

    def answer_alerts(self, now: int, limit: int, output: StepOutput) -> None:
        """Answer fresh compromises while other advice is held.

        Before the shard has first caught up, even those wait: the reset may be in the backlog.
        """
        keys: list[Key] = []
        while self._has_caught_up and self._alerts and len(keys) < limit:
            keys.append(self._alerts.popitem()[0])
        answers = (self.shard.advise_compromise(key, now) for key in keys)
        self._send(filter(None, answers), output)

    def save(self, now: int, hold_until: int, checkpoint: Checkpoint) -> Sequence[ProducerRecord]:
        """Return the changelog's records for this step, and note them in the checkpoint."""
        self.changelog.hold_until = hold_until
        records = self.changelog.flush(now)
        checkpoint.segments = self.changelog.segments
        return records

    def _send(self, advice: Iterable[Advice], output: StepOutput) -> None:
        topic = self._settings.output_topic
        for each in advice:
            output.records.append(ProducerRecord(topic, each.key, each.to_json()))
            output.actions.append(each.standing.action)
            self.tables_changed = True
