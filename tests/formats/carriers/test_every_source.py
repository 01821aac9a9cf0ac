"""Every source's records give the same events in every carrier and every form of table."""

import pytest

from rotation_advisor.formats import Ignored, Normalizer, Rejected
from rotation_advisor.formats.sources import BUILT_IN
from tests.formats import records as r
from tests.formats.cases import CASES
from tests.formats.forms import CARRIERS, TABLES, as_csv, prefixed, workbook

NORMALIZER = Normalizer(r.settings())
# These are no vendor's records, or are faulty in ways that prose and other data can be too.
LOOKALIKES = ("plain: a mistyped", "plain: no type", "ssf: unverified", "other:")
RECORDS = {name: case for name, case in CASES.items() if not name.startswith(LOOKALIKES)}
OBJECTS = {name: case for name, case in RECORDS.items() if isinstance(case[0], dict)}


def events(outcomes):
    return [each for each in outcomes if not isinstance(each, Ignored | Rejected)]


def check(name, outcomes):
    """The gist is the one in `CASES`, and every other field is as in the bare record."""
    record, expected = CASES[name]
    assert list(map(r.gist, outcomes)) == [expected], name
    assert events(outcomes) == events(NORMALIZER.events(record)), name


def test_the_cases_give_an_event_of_every_source():
    found = {e.source for record, _ in OBJECTS.values() for e in events(NORMALIZER.events(record))}

    assert found >= {source.name for source in BUILT_IN} - {"plain"}


@pytest.mark.parametrize("carry", CARRIERS.values(), ids=CARRIERS)
def test_in_a_carrier(carry):
    for name, (record, _) in RECORDS.items():
        check(name, NORMALIZER.events(carry(record)))


@pytest.mark.parametrize(("text", "prefix"), [("short_message", "_"), ("message", "filebeat_")])
def test_with_the_prefix_of_gelf_or_graylog(text, prefix):
    for name, (record, expected) in OBJECTS.items():
        if expected not in ("ignored", "rejected"):
            check(name, NORMALIZER.events({text: "An event"} | prefixed(prefix, record)))


@pytest.mark.parametrize("form", TABLES)
def test_as_a_row_of_its_own_table(tmp_path, form):
    for name, (record, expected) in OBJECTS.items():
        outcomes = r.read_file(tmp_path, as_csv([TABLES[form](record)]), "export.csv")

        if "multi-valued" in getattr(outcomes[0], "reason", ""):  # Refused, with the remedy.
            assert form == "Splunk's fields", name
            assert name.startswith(("security hub", "entra: an application's")), name
        elif expected == "ignored":
            assert events(outcomes) == [], name
        else:
            check(name, outcomes)


@pytest.mark.parametrize("form", ["dotted", "Splunk's _raw"])
@pytest.mark.parametrize("as_workbook", [False, True])
def test_in_one_table_that_has_the_columns_of_all(tmp_path, form, as_workbook):
    names = [name for name, (_, gist) in OBJECTS.items() if gist not in ("ignored", "rejected")]
    rows = [TABLES[form](CASES[name][0]) for name in names]
    header = list({column: None for row in rows for column in row})
    sheet = [header, *([row.get(column) for column in header] for row in rows)]

    outcomes = r.read_file(tmp_path, workbook(Log=sheet) if as_workbook else as_csv(rows), "a.csv")

    for name, outcome in zip(names, outcomes, strict=True):
        check(name, [outcome])
