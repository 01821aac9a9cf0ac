"""Step 2: one internal partition in the hands of its owner, from routed events to advice."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence

from rotation_advisor.advisor import Advice, Pools, Shard
from rotation_advisor.errors import RejectedError
from rotation_advisor.events import Observation
from rotation_advisor.events.observation import COMPROMISE
from rotation_advisor.rounds.history import Key
from rotation_advisor.stream import codec
from rotation_advisor.stream.batch import Batch
from rotation_advisor.stream.bookmarks import Bookmark
from rotation_advisor.stream.changelog import Changelog
from rotation_advisor.stream.client import Outgoing, Partition, Record
from rotation_advisor.stream.routing import dead_letter, unpack
from rotation_advisor.units import MINUTE

FAR_BEHIND = MINUTE
"""A shard that has not seen the whole input for this long may be advising on stale events."""


class OwnedShard:
    """A shard with its changelog and its place in the routed topic."""

    def __init__(self, pools: Pools, number: int, now: int) -> None:
        self._settings = pools.settings.kafka
        self.number = number
        self.partition = Partition(self._settings.routed_topic, number)
        self.shard = Shard(pools)
        self.changelog = Changelog(Partition(self._settings.state_topic, number), self.shard)
        self.inbox: deque[Record] = deque()
        self.read_to = 0
        """The shard holds every event that was on the input at this instant."""
        self.clock = 0
        """The `read_to` that the tables and the timers have been brought up to."""
        self.reported_as_of = 0
        self.unreported = False
        """Whether events or advice have changed the tables since they were last posted."""
        self._opened_at = now
        self._has_caught_up = False
        self._alerts: dict[Key, Observation] = {}
        self._assembler = codec.Assembler(self.partition.topic)

    def reopen(self, now: int) -> None:
        """Carry on after a rebalance. Unjoined packs will be fetched again."""
        self.inbox.clear()
        self.reported_as_of = 0
        if not self._has_caught_up:
            self._opened_at = now

    def join(
        self,
        limit: int,
        bookmark: Bookmark,
        batch: Batch,
        is_news: Callable[[Observation], bool],
    ) -> int:
        """Add whole packs from the inbox until about `limit` events are in. Return how many."""
        count = 0
        while self.inbox and count < limit:
            record = self.inbox.popleft()
            whole = self._assembler.add(record)
            routed = unpack(whole[1], self.partition.topic) if whole else ()
            for source, offset, event in routed:
                try:
                    self.shard.add(event)
                except RejectedError as error:
                    batch.records.append(dead_letter(self._settings, source, offset, str(error)))
                    batch.rejected += 1
                    bookmark.rejected += 1
                    continue
                batch.accepted.append(event)
                if event.kind == COMPROMISE and is_news(event):
                    self._alerts[event.subject, event.credential, event.scope] = event
            count += len(routed)
            bookmark.position = record.offset + 1
            self.unreported = True
        return count

    def note_progress(self, read_to: int, now: int) -> None:
        """Take what the frontier says of this shard."""
        self.read_to = max(self.read_to, read_to)
        self._has_caught_up |= self.read_to >= max(self._opened_at, now - FAR_BEHIND)

    def advance(self, hold_until: int) -> None:
        """Move the horizon and the timers up to what has been read, unless history is arriving."""
        if self.read_to > self.clock and self.read_to >= hold_until:
            self.clock = self.read_to
            self.shard.advance(self.clock)

    def is_current(self, now: int) -> bool:
        """Return whether the shard knows enough to advise."""
        return self._has_caught_up and now - self.clock <= FAR_BEHIND

    def advise(self, now: int, limit: int, batch: Batch) -> None:
        """Look at up to `limit` credentials, and fold or forget a few."""
        self._alerts.clear()
        self._send(self.shard.advise(now, limit), batch)
        self.shard.tidy(limit)
        topic = self._settings.output_topic
        batch.records += (Outgoing(topic, key, None) for key in self.shard.take_forgotten())

    def answer_alerts(self, now: int, limit: int, batch: Batch) -> None:
        """Answer fresh compromises while other advice is held.

        Before the shard has first caught up, even those wait: the reset may be in the backlog.
        """
        events: list[Observation] = []
        while self._has_caught_up and self._alerts and len(events) < limit:
            events.append(self._alerts.popitem()[1])
        answers = (self.shard.advise_compromise(event, now) for event in events)
        self._send(filter(None, answers), batch)

    def save(self, now: int, hold_until: int, bookmark: Bookmark) -> Sequence[Outgoing]:
        """Return the changelog's records for this step, and note them in the bookmark."""
        self.changelog.hold_until = hold_until
        records = self.changelog.flush(now)
        bookmark.segments = self.changelog.segments
        return records

    def _send(self, advice: Iterable[Advice], batch: Batch) -> None:
        topic = self._settings.output_topic
        for each in advice:
            batch.records.append(Outgoing(topic, each.key, each.to_json()))
            batch.actions.append(each.standing.action)
            self.unreported = True
