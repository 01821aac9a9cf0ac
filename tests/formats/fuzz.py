"""What must hold for any bytes, and a harness that searches for bytes for which it does not.

pip install atheris && python -m tests.formats.fuzz CORPUS_FOLDER -max_total_time=120
"""

import contextlib
import gc
import json
import logging
import sys
import tempfile
from pathlib import Path
from types import FunctionType

from rotation_advisor.events.model import observe
from rotation_advisor.events.timestamps import parse_time
from rotation_advisor.formats import Ignored, Normalizer, Rejected, read_records, to_message
from tests.formats.cases import CASES
from tests.formats.records import TIME, settings

SETTINGS = settings({"record_bytes": 2048})
NORMALIZER = Normalizer(SETTINGS)


def check_record(record):
    events = NORMALIZER.events(record)
    assert events
    assert not any("the source failed" in getattr(event, "reason", "") for event in events)
    expected = [e if isinstance(e, Ignored | Rejected) else observe(e) for e in events]
    assert NORMALIZER.observations(record) == expected


def check_file(data, path):
    path.write_bytes(data)
    for _, _, record in read_records([path], SETTINGS):
        check_record(record)
        message = to_message(record)
        # A row is larger as JSON than it was in its table.
        if isinstance(message, bytes) and len(message) <= SETTINGS.limits.record_bytes:
            assert NORMALIZER.events(message) == NORMALIZER.events(record)


def write_seeds(corpus):
    seeds = [case if isinstance(case, str) else json.dumps(case) for case, _ in CASES.values()]
    seeds += [
        f'type;time;subject\nrotation;{TIME};"a\nb"\n',
        "SamAccountName,PasswordLastSet\njdoe,3/21/2026 9:00:00 AM\n",
        "CEF:0|v|p|1|24|n|5|rt=Mar 01 2026 10:00:00 duser=a",
        json.dumps({"Records": [case for case, _ in CASES.values()][:8]}, indent=1),
        "Sun, 01 Mar 2026 09:00:00 +0100",
    ]
    corpus.mkdir(exist_ok=True)
    for number, seed in enumerate(seeds):
        (corpus / f"seed-{number}").write_text(seed)


def main():
    import atheris

    def check(data):
        check_record(data)
        check_file(data, Path(folder, "input"))
        with contextlib.suppress(ValueError):
            parse_time(data.decode(errors="replace"))

    logging.disable()
    write_seeds(Path(sys.argv[1]))
    for thing in gc.get_objects():
        if type(thing) is FunctionType and str(thing.__module__).startswith("rotation_advisor."):
            atheris.instrument_func(thing)
    with tempfile.TemporaryDirectory() as folder:
        atheris.Setup(sys.argv, check)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
