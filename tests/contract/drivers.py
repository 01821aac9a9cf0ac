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
from rotation_advisor.service.kafka.admin.export import export_state
from rotation_advisor.service.kafka.admin.load import import_state
from rotation_advisor.service.kafka.admin.query import read_summary
from rotation_advisor.service.kafka.admin.request import send_requests
from rotation_advisor.service.kafka.state.routed import Request
from rotation_advisor.settings.follow import FollowSettings
from rotation_advisor.settings.service import KafkaSettings
from rotation_advisor.snapshot.file import read_snapshot
from tests.builders import at, ms
from tests.cli.running import run, write_log
from tests.service.kafka.memory.driver import Site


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


class Worker(Driver):
    """Two workers with three shards, on the in-memory Kafka."""

    def __init__(self, settings, folder):
        super().__init__(settings, folder)
        self.site = self.enter_context(Site(self._in_group("first", 3), ms(0)))

    def _in_group(self, name, partitions):
        kafka = KafkaSettings(group_id=name, partitions=partitions, session_timeout="6s")
        return self.settings.model_copy(update={"kafka": kafka})

    def _work(self, records):
        site = self.site
        site.jump_to(max(ms(self.day), site.now))
        site.send(records)
        for name in {"a", "b"}.difference(site.running):
            site.start(name)
        site.run_until_idle()
        for _ in range(5):  # The search for a leaked key's owner takes a few refreshes.
            if any(found is not False for _, found in site.pools_topic().update.owners):
                site.run_until_idle()
        self.messages = [json.loads(each.value) for each in site.advice() if each.value]

    def standing(self):
        newest = {each.key: each.value for each in self.site.advice()}
        erased = {tuple(json.loads(key)[:2]) for key, value in newest.items() if value is None}
        return {key: each for key, each in super().standing().items() if key[:2] not in erased}

    def restart(self):
        for name in self.site.running:
            self.site.kill(name)
        self.site.cluster.compact()
        self._work([])

    def request(self, action, subject=""):
        request = Request(action, self.site.now, subject)
        assert send_requests(self.site.settings, [request], self.site.connect)
        self._work([])

    def export(self):
        with (path := self.folder / "export.jsonl").open("wb") as file:
            export_state(self.site.settings, file, self.site.connect)
        return path

    def move(self):
        """Export, and import into a group of five shards that reads all the input again."""
        for name in self.site.running:
            self.site.stop(name)
        snapshot = read_snapshot(self.export())
        self.site = self.enter_context(self.site.beside(self._in_group("second", 5)))
        import_state(self.site.settings, snapshot, [], True, connect=self.site.connect)
        self._work([])

    def summary(self):
        return read_summary(self.site.settings, self.site.connect)


def _toml(settings):
    given = settings.model_dump(mode="json", exclude_unset=True)
    rules = [("[pool_rules]", rule) for rule in given.pop("pool_rules", ())]
    tables = {f"pools.{name}": pool for name, pool in given.pop("pools").items()} | given

    def lines(table, prefix=""):
        for key, value in table.items():
            if isinstance(value, dict):
                yield from lines(value, f"{prefix}{key}.")
            else:
                yield f"{prefix}{key} = {json.dumps(value)}\n"

    return "".join(f"[{name}]\n{''.join(lines(own))}" for name, own in (*tables.items(), *rules))
