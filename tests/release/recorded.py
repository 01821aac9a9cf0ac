"""Open the files that `tests.release.record` wrote with a real release."""

import gzip
import io
import json
import sqlite3
from contextlib import closing
from datetime import datetime
from pathlib import Path

from rotation_advisor.metrics import Monitor
from rotation_advisor.service.follow import Follower
from rotation_advisor.settings import Settings
from tests.release.record import POOL

FOLDERS = sorted(path for path in (Path(__file__).parent / "fixtures").iterdir() if path.is_dir())


class Recorded:
    """One release's files, unpacked into a scratch folder."""

    def __init__(self, folder, scratch):
        self.folder = scratch
        for packed in folder.iterdir():
            (scratch / packed.stem).write_bytes(gzip.decompress(packed.read_bytes()))
        with closing(sqlite3.connect(scratch / "follow.sqlite")) as database:
            database.executescript((scratch / "follow.sql").read_text())
        self.events, self.advice = self.lines("log.jsonl"), self.lines("advice.jsonl")
        self.topics = json.loads((scratch / "topics.json").read_text())
        self.now = datetime.fromisoformat(self.advice[-1]["issued_at"])

    def lines(self, name):
        return [json.loads(line) for line in (self.folder / name).read_text().splitlines()]

    def resume_following(self, **pool):
        """Start `run --follow` on the release's state file, and return the advice that it sends."""
        follow = {"state_file": self.folder / "follow.sqlite"}
        settings, out = Settings(pools={"default": POOL | pool}, follow=follow), io.BytesIO()
        log = self.folder / "log.jsonl"
        with closing(Follower(settings, log, Monitor(), out, self.now.timestamp)) as follower:
            while follower.turn():
                pass
        return [json.loads(line) for line in out.getvalue().splitlines()]
