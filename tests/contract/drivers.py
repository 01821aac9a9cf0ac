"""The four ways to run the core, behind one interface.

`deliver` hands over records and lets the driver finish its work at a given day. `messages` is all
the advice that it has sent, and `summary` what it has learned.
"""

import io
import json
import shutil
from contextlib import ExitStack

from rotation_advisor import Advisor, Summary
from rotation_advisor.metrics import Monitor
from rotation_advisor.service.follow import Follower
from rotation_advisor.settings.follow import FollowSettings
from tests.builders import at
from tests.cli.running import run, write_log


class Driver(ExitStack):
    def __init__(self, settings, folder):
        super().__init__()
        self.settings, self.folder = settings, folder
        self.records, self.messages, self.day = [], [], 0
        folder.mkdir(exist_ok=True)

    def deliver(self, records, day):
        self.records += records
        self.day = day
        self._work(records)

    def standing(self):
        """Return the newest message for each credential, less those that say it is gone."""
        newest = {(m["subject"], m["credential"], m["scope"]): m for m in self.messages}
        return {key: m for key, m in newest.items() if m["action"] != "cancel"}


class Api(Driver):
    """It stores nothing, so a restarted one is given the whole log again."""

    def __init__(self, settings, folder):
        super().__init__(settings, folder)
        self._advisor = Advisor(settings)

    def _work(self, records):
        advice = self._advisor.process(records, at(self.day))
        self.messages += [each.model_dump(mode="json") for each in advice]

    def restart(self):
        self._advisor, self.messages = Advisor(self.settings), []
        self._work(self.records)

    def summary(self):
        return self._advisor.summary()


class Replay(Driver):
    """Each delivery replays the whole log so far, after the `export` if there is one."""

    export = None

    def _work(self, _):
        files = [write_log(self.folder / "log.jsonl", self.records)] if self.records else []
        (config := self.folder / "advisor.toml").write_text(_toml(self.settings))
        out = self.folder / "advice.jsonl"
        options = "-c", config, "--as-of", at(self.day).isoformat(), "--json", "--out", out
        jobs = 1 + len(self.records) % 2
        result = run("replay", *filter(None, [self.export]), *files, *options, "--jobs", jobs)
        self._summary = Summary.model_validate(result.json)
        self.messages = [json.loads(line) for line in out.read_text().splitlines()]

    def restart(self):
        self._work([])

    def summary(self):
        return self._summary


class Follow(Driver):
    def __init__(self, settings, folder):
        self._state, self._log = folder / "state.sqlite", folder / "log.jsonl"
        follow = FollowSettings(state_file=self._state)
        super().__init__(settings.model_copy(update={"follow": follow}), folder)
        self._log.touch()
        self._start()
        self.callback(lambda: self._follower.close())

    def _start(self):
        self._out = io.BytesIO()
        self._follower = Follower(
            self.settings, self._log, Monitor(), self._out, lambda: at(self.day).timestamp()
        )

    def _work(self, records):
        with self._log.open("a") as log:
            log.writelines(json.dumps(each) + "\n" for each in records)
        written = self._out.tell()
        while self._follower.turn():
            pass
        self.messages += map(json.loads, self._out.getvalue()[written:].splitlines())

    def restart(self):
        self._follower.close()
        self._start()
        self._work([])

    def deliver_and_lose_the_state(self, records, day):
        """Deliver, and then crash after the advice is written and before it is saved."""
        shutil.copy(self._state, saved := self.folder / "saved.sqlite")
        self.deliver(records, day)
        self._follower.close()
        shutil.copy(saved, self._state)
        self._start()

    def summary(self):
        return self._follower._engine.summary()


def _toml(settings):
    given = settings.model_dump(mode="json", exclude_unset=True)
    tables = {f"pools.{name}": pool for name, pool in given.pop("pools").items()} | given
    return "".join(
        f"[{name}]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in table.items())
        for name, table in tables.items()
    )
