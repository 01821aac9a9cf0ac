"""Print the synthetic log on standard input with its times moved, so that it ends now."""

import json
import sys
from datetime import UTC, datetime

TIMES = ("time", "observed_at")


def main() -> None:
    """Move every time by the same amount, which keeps every age as it was."""
    events = [json.loads(line) for line in sys.stdin if line.strip()]
    stamps = [
        (event, field, datetime.fromisoformat(event[field]))
        for event in events
        for field in TIMES
        if field in event
    ]
    shift = datetime.now(UTC).replace(microsecond=0) - max(time for _, _, time in stamps)
    for event, field, time in stamps:
        event[field] = (time + shift).isoformat()
    sys.stdout.writelines(json.dumps(event) + "\n" for event in events)


if __name__ == "__main__":
    main()
