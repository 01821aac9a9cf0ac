"""A synthetic log whose counts can be worked out by hand."""

from datetime import timedelta

CREDENTIALS = 200
HOSTILE_POOL = 'a"} or {x="\\ <b>$1'


def event(kind, subject, time, **fields):
    fields = {k: v.isoformat() if k == "observed_at" else v for k, v in fields.items()}
    return {"type": kind, "subject": subject, "time": time.isoformat(), **fields}


def events(now, pool="default"):
    """Three rounds each, which began 190, 100 and 10 days ago, with a few exceptions.

    - Users 0 to 9 were compromised in their first round, and 0 to 2 were detected 20 days late.
    - Users 10 and 11 were compromised yesterday, in their open round.
    - One more credential was last rotated 500 days ago, which is past any period.
    - One compromise names no known credential.
    """

    def ago(days):
        return now - timedelta(days=days)

    def user(number):
        return f"user{number}@{len(pool)}.example.com"

    log = [
        event("rotation", user(number), ago(days), pool=pool)
        for number in range(CREDENTIALS)
        for days in (190, 100, 10)
    ]
    log.append(event("rotation", user("-idle"), ago(500), pool=pool))
    for number in range(10):
        at = 185 - 8 * number
        seen = ago(at - (20 if number < 3 else 1))
        log.append(event("compromise", user(number), ago(at), observed_at=seen))
    log += [event("compromise", user(number), ago(1)) for number in (10, 11)]
    if pool == "default":
        log.append(event("compromise", "stranger", ago(30)))
    return log
