"""Seeded synthetic histories of a small fleet, with the answer that each should give.

The expected answer is worked out here from what happened, without the product's code.
Times are days after `tests.builders.START`.
"""

import random
from collections import Counter
from dataclasses import dataclass, field

from tests.builders import START, at, event, settings

PERIOD = 60
EARLY, LATE = 400, 1000
"""The two clocks of a story. By the second, every round that ended before the first is folded."""
ACCOUNT = "111122223333"
ALERT_LIMIT = 10
QUIRKS = ("change of provider", "leak by key id", "two spellings of a pool")


def config(**pool):
    """One period, so that the right date does not depend on when the learner ran."""
    defaults = {
        "periods": [f"{PERIOD}d"],
        "current_period": f"{PERIOD}d",
        "history": "200d",
        "compromises_since": START,
        "detect_changes": False,
    }
    return settings({"limits": {"alerts_per_credential": ALERT_LIMIT}}, **defaults | pool)


@dataclass
class Credential:
    subject: str
    name: str = "password"
    scope: str | None = None
    pool: str = "default"
    rounds: list = field(default_factory=list)
    """The day on which each began, and the day of its compromise or None."""
    retired: bool = False

    @property
    def key(self):
        return self.subject, self.name, self.scope

    def advice(self, day):
        began, attack = self.rounds[-1]
        if self.retired:
            return None
        if attack is not None:
            return "compromised"
        return "overdue" if began + PERIOD <= day else at(began + PERIOD)


class Story:
    """Call `early`, and then perhaps `late`. Each returns the records of its part."""

    def __init__(self, seed, size=24, quirks=QUIRKS):
        self.rng = random.Random(seed)
        self.credentials, self.records = [], []
        self._size, self._quirks = size, quirks

    def early(self):
        for number in range(self._size):
            write = (self._password, self._password, self._access_key)[number % 3]
            write(f"person-{number}")
        return list(self.records)

    def late(self):
        first = len(self.records)
        for each in self.credentials:
            # Some retired names are used again.
            if each.name == "password" and self.rng.random() < (0.3 if each.retired else 0.7):
                each.retired = False
                self._rounds(each, LATE - 100, LATE, ["idp"])
        return self.records[first:]

    def shuffled(self, records, repeats=0.3):
        """Return the records in a random order, some of them twice."""
        mixed = [*records, *(each for each in records if self.rng.random() < repeats)]
        self.rng.shuffle(mixed)
        return mixed

    def batches(self, records, count=3):
        cuts = sorted(self.rng.randrange(len(records) + 1) for _ in range(count - 1))
        return [records[a:b] for a, b in zip([0, *cuts], [*cuts, len(records)], strict=True)]

    def counts(self):
        """Return the rounds, compromised rounds and live credentials of each pool."""
        found = {"default": Counter()}
        for each in self.credentials:
            found.setdefault(each.pool, Counter()).update(
                rounds=len(each.rounds),
                compromised=sum(attack is not None for _, attack in each.rounds),
                live=not each.retired,
            )
        return {pool: (n["rounds"], n["compromised"], n["live"], 0) for pool, n in found.items()}

    def advice(self, day):
        return {each.key: each.advice(day) for each in self.credentials if not each.retired}

    def _password(self, subject):
        rng = self.rng
        pool = "Staff" if len(self.credentials) < 2 or rng.random() < 0.3 else "default"
        self.credentials.append(each := Credential(subject, pool=pool))
        # A change of provider leaves more rotations from the new source than alerts are allowed.
        changed = "change of provider" in self._quirks and rng.random() < 0.4
        self._rounds(each, 0, EARLY, ["old", "vault"] if changed else ["idp"])
        if rng.random() < 0.4:
            self._retire(each)

    def _access_key(self, subject):
        """An AWS key. A scanner knows only its id, and an incident only its owner."""
        rng, key = self.rng, f"AKIA{self.rng.randrange(16**12):016X}"
        self.credentials.append(each := Credential(subject, key, ACCOUNT))
        made = round(rng.uniform(10, EARLY - 30), 3)
        self._add(each, "rotation", made, source="cloudtrail")
        how = rng.choice(
            ["by its owner", None, *["by its id"] * 2 * ("leak by key id" in self._quirks)]
        )
        each.rounds.append((made, made + 5 if how else None))
        if how == "by its id":
            self.records.append(
                event("compromise", made + 5, key, credential=key, source="trufflehog")
            )
        elif how:
            self.records.append(event("compromise", made + 5, subject, source="tickets"))
        if rng.random() < 0.5:
            self._retire(each)

    def _rounds(self, each, since, until, sources):
        rng, day = self.rng, since + self.rng.uniform(1, 30)
        hits = 0
        while day < until - 15:
            day = round(day, 3)
            self._add(each, "rotation", day, source=sources[0])
            sources = sources[-1:]
            attack = day + 3 if hits < 2 and rng.random() < 0.2 else None
            if attack:
                hits += 1
                self._add(each, "compromise", attack)
            each.rounds.append((day, attack))
            day += rng.uniform(15, 70 if sources == ["idp"] else 30)

    def _retire(self, each):
        each.retired = True
        self._add(each, "retirement", each.rounds[-1][0] + 10)

    def _add(self, each, kind, day, **fields):
        fields |= {"credential": each.name, "scope": each.scope}
        if kind == "rotation" and each.pool != "default":
            # The first spelling of a pool always occurs, so that its name is known.
            varies = self.records and "two spellings of a pool" in self._quirks
            fields["pool"] = self.rng.choice(["Staff", "staff"]) if varies else "Staff"
        subject = self.rng.choice([each.subject, each.subject.upper()])
        self.records.append(event(kind, day, subject, **fields))
