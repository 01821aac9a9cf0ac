"""Seeded synthetic events, with what each credential should end up being told."""

import random
import time
from datetime import UTC, datetime

DAY = 86_400


def iso(seconds):
    return datetime.fromtimestamp(int(seconds), UTC).isoformat()


def event(kind, subject, seconds_ago=0, **fields):
    return {"type": kind, "subject": subject, "time": iso(time.time() - seconds_ago), **fields}


class World:
    """`expected` maps each subject to "retired", "compromised" or the time of its last rotation."""

    def __init__(self, seed=1):
        self.rng = random.Random(seed)
        self.now = int(time.time())
        self.events = []
        self.expected = {}
        self._newcomers = []

    def _add(self, kind, subject, at):
        self.events.append({"type": kind, "subject": subject, "time": iso(at)})
        self.expected[subject] = {"compromise": "compromised", "retirement": "retired"}.get(
            kind, at
        )

    def history(self, subjects=60, days=730):
        """Return years of events in order of time. No credential ends up overdue."""
        first, rng = len(self.events), self.rng
        for number in range(subjects):
            subject = f"old-{number}"
            times = [self.now - rng.randint(3 * DAY, 20 * DAY)]
            while times[-1] > self.now - (days - 90) * DAY:
                times.append(times[-1] - rng.randint(20 * DAY, 90 * DAY))
            for at in reversed(times):
                self._add("rotation", subject, at)
                if rng.random() < 0.25:
                    self._add("compromise", subject, at + rng.randint(3600, 2 * DAY))
            if rng.random() < 0.1:
                self._add("retirement", subject, times[0] + 2 * DAY + 60)
        return sorted(self.events[first:], key=lambda each: each["time"])

    def news(self, count):
        """Return fresh events, each of which calls for advice."""
        first, rng = len(self.events), self.rng
        for _ in range(count):
            if len(self._newcomers) > 50 and rng.random() < 0.4:
                subject = self._newcomers.pop(rng.randrange(len(self._newcomers)))
                kind = rng.choice(["compromise", "rotation", "retirement"])
                self._add(kind, subject, self.now - rng.randint(1, 1800))
            else:
                self._newcomers.append(f"new-{len(self.events)}")
                self._add("rotation", self._newcomers[-1], self.now - rng.randint(3600, 7200))
        return self.events[first:]
