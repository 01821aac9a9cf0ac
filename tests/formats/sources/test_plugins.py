"""Plugins are installed here as real distributions, and found through their entry points."""

import json
import sys

import pytest

from benchmarks.logs import system_log
from rotation_advisor import load_settings
from rotation_advisor.errors import SettingsError
from rotation_advisor.formats import Ignored, Normalizer, Rejected
from rotation_advisor.formats.sources.plugins import installed_plugins
from rotation_advisor.pools import Pools
from tests.cli.running import run, write_log
from tests.formats import records as r
from tests.formats.forms import CARRIERS, TABLES, as_csv
from tests.formats.records import TIME, gist, one

FUNCTION = """
def plugin(record):
    if "badge" in record:
        return [{"type": "rotation", "time": record["at"], "subject": record["badge"]}]
"""
SOURCE = """
from rotation_advisor.formats import Ignored, Source

seen = []

def read(record):
    seen.append(record)
    if record["doorEvent"] != "issued":
        return [Ignored("doors: another event")]
    return [{"type": "rotation", "time": record["at"], "subject": record["holders"][0]["login"]}]

plugin = Source("doors", read, %s)
"""
MARKS = "marks=[['doorEvent']]"
FULL = SOURCE % f"{MARKS}, fields=['doorEvent', 'at|when', 'holders[].login']"
BADGE = {"badge": "b-1", "at": TIME}
DOOR = {"doorEvent": "issued", "at": TIME, "holders": [{"login": "ana"}]}
BROKEN = "import no_such_module"


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Return a function that installs a plugin under a name, and returns its module's name."""
    site, modules = tmp_path / "site", []

    def install(name, code):
        module = f"{name}_plugin"
        metadata = site / f"{module}-1.dist-info"
        metadata.mkdir(parents=True)
        (site / f"{module}.py").write_text(code)
        (metadata / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {module}\nVersion: 1\n")
        (metadata / "entry_points.txt").write_text(
            f"[rotation_advisor.sources]\n{name} = {module}:plugin"
        )
        monkeypatch.syspath_prepend(site)
        installed_plugins.cache_clear()
        modules.append(module)
        return module

    yield install
    installed_plugins.cache_clear()
    for module in modules:
        sys.modules.pop(module, None)


def test_a_package_adds_a_source_and_its_faults_cost_one_record(install):
    install("badge", FUNCTION)

    assert one(BADGE).source == "badge"
    assert one({"badge": "b-1"}) == Rejected("badge: the source failed with KeyError")
    assert one(r.okta()).source == "okta"


def test_a_package_that_cannot_be_loaded_is_an_error(install):
    install("badge", BROKEN)

    with pytest.raises(SettingsError, match="cannot load the source 'badge'"):
        Normalizer(r.settings())


def test_a_function_sees_every_record_first_and_its_answer_is_final(install):
    install("quiet", "def plugin(record): return []")
    normalizer = Normalizer(r.settings())
    records = [json.dumps(each).encode() for each in (r.plain(), r.okta(), {"_raw": "x", "a": ""})]

    assert [normalizer.observations(each) for each in records] == [[Ignored("quiet: no event")]] * 3
    assert normalizer.rotations(records[:1] * 30) == [None] * 30


def test_a_function_may_change_a_record_that_it_leaves_to_other_sources(install):
    install("fix", "def plugin(record): record['subject'] = record.pop('message')")

    assert one({"type": "rotation", "time": TIME, "message": "ana"}).subject == "ana"


def test_a_function_reads_a_table_whose_columns_no_other_source_knows(install, tmp_path):
    install("badge", FUNCTION)

    (event,) = r.read_file(tmp_path, as_csv([BADGE]), "badges.csv")

    assert event.subject == "b-1"


def test_a_custom_source_outranks_a_plugin(install):
    install("badge", FUNCTION)
    custom = {"name": "mine", "match": "badge", "type": "retirement"}
    custom["paths"] = {"time": "at", "subject": "badge"}

    assert one(BADGE, sources=[custom]).source == "mine"


def test_a_source_with_fields_is_read_in_every_carrier(install):
    install("doors", FULL)
    normalizer = Normalizer(r.settings())

    for name, carry in CARRIERS.items():
        (event,) = normalizer.events(carry(DOOR))

        assert (event.source, event.subject) == ("doors", "ana"), name


@pytest.mark.parametrize("form", TABLES)
def test_a_source_with_fields_is_restored_from_every_form_of_table(install, tmp_path, form):
    install("doors", FULL)

    (event,) = r.read_file(tmp_path, as_csv([TABLES[form](DOOR)]), "export.csv")

    assert (event.source, event.subject, event.time) == ("doors", "ana", r.MOMENT)


def test_a_field_is_found_under_its_other_name(install):
    install("doors", FULL)

    assert one({"doorEvent": "issued", "When": TIME, "holders.0.login": "ana"}).time == r.MOMENT


def test_a_source_with_fields_shares_a_table_with_a_built_in_source(install, tmp_path):
    install("doors", FULL)
    table = as_csv([TABLES["dotted"](record) for record in (DOOR, r.okta())])

    events = r.read_file(tmp_path, table, "export.csv")

    assert [event.source for event in events] == ["doors", "okta"]


@pytest.mark.parametrize("code", [FULL, SOURCE % MARKS], ids=["with fields", "without"])
def test_a_source_gets_only_records_with_its_marks_and_others_keep_their_shortcuts(install, code):
    module = install("doors", code)
    normalizer = Normalizer(r.settings())
    lines = [line for _, line in system_log(20, 10)]
    for line in lines:
        normalizer.observations(line)

    assert sum(normalizer.skim(lines).counts.values()) == 18
    assert all(normalizer.rotations([json.dumps(r.plain()).encode()] * 30))
    assert list(map(gist, normalizer.events(DOOR))) == [("rotation", "ana", "password")]
    assert sys.modules[module].seen == [DOOR]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("marks=['doorEvent']", "a list of such lists"),
        (f"{MARKS}, fields='doorEvent'", "fields must be a list"),
        ("fields=['doorEvent']", "needs marks"),
        (f"{MARKS}, fields=['at']", "must be top-level fields"),
    ],
)
def test_a_source_that_could_match_no_record_is_an_error(install, arguments, message):
    install("doors", SOURCE % arguments)

    with pytest.raises(SettingsError, match=f"cannot load the source 'doors': .*{message}"):
        Normalizer(r.settings())


def test_a_plugin_that_is_not_chosen_is_not_imported(install, tmp_path):
    chosen, other = install("badge", FUNCTION), install("doors", FULL)
    install("broken", BROKEN)

    outcomes = r.read_file(tmp_path, json.dumps([BADGE, DOOR]), plugins=["badge"])

    assert list(map(gist, outcomes)) == [("rotation", "b-1", "password"), "ignored"]
    assert (chosen in sys.modules, other in sys.modules) == (True, False)


@pytest.mark.parametrize(("plugins", "winner"), [(None, "a"), (["b", "a"], "b")])
def test_plugins_are_tried_in_the_order_chosen_or_else_by_name(install, plugins, winner):
    install("a", FUNCTION)
    install("b", FUNCTION)

    assert one(BADGE, plugins=plugins).source == winner


def test_an_empty_list_chooses_no_plugin(install):
    install("badge", FUNCTION)

    assert gist(one(BADGE, plugins=[])) == "ignored"


@pytest.mark.parametrize(("text", "plugins"), [("b, a", ("b", "a")), ("[]", ())])
def test_the_environment_can_choose_plugins(text, plugins):
    assert load_settings(environ={"ROTATION_ADVISOR_INPUT__PLUGINS": text}).input.plugins == plugins


def test_an_unknown_name_is_an_error_that_lists_the_installed_plugins(install, tmp_path):
    install("badge", FUNCTION)
    install("doors", FULL)
    log = write_log(tmp_path / "log.jsonl", [BADGE])

    result = run("normalize", log, ROTATION_ADVISOR_INPUT__PLUGINS="badges")

    assert result.code == 2
    assert "no plugin named 'badges' is installed" in result.err
    assert "the installed plugins are: badge, doors" in result.err


def test_workers_compare_the_choice_of_plugins_only_when_it_is_set():
    choices = (None, [], ["badge"])

    assert len({Pools(r.settings(plugins=each)).fingerprint for each in choices}) == 3
    assert "plugins" not in r.settings().model_dump(mode="json")["input"]
