import json

import pytest
from pydantic import ValidationError

from rotation_advisor.formats import Normalizer, Rejected
from rotation_advisor.formats.readers.cef import parse_cef
from tests.formats import records as r
from tests.formats.forms import TABLES, as_csv
from tests.formats.records import MOMENT, TIME, gist, one

IN_HOUSE = {
    "name": "portal",
    "match": "starts_with(app, 'portal')",
    "paths": {"type": "what", "time": "at", "subject": "who.login"},
    "types": {"changed": "rotation", "leaked": "compromise"},
    "credential": "api_key",
}
CYBERARK = {
    "name": "cyberark",
    "match": "cef.vendor == 'Cyber-Ark' && cef.class_id == '24'",
    "type": "rotation",
    "paths": {"time": "rt", "subject": "duser", "scope": "Safe"},
}


def portal(what="changed", **fields):
    return {"app": "portal-2", "what": what, "at": TIME, "who": {"login": "ana"}} | fields


def test_a_match_and_paths_read_an_in_house_format():
    event = one(portal(), sources=[IN_HOUSE])

    assert (*gist(event), event.time, event.source) == (
        "rotation",
        "ana",
        "api_key",
        MOMENT,
        "portal",
    )
    assert gist(one(portal("viewed"), sources=[IN_HOUSE])) == "ignored"
    assert one(portal(who=None), sources=[IN_HOUSE]) == Rejected("portal: subject: missing")


def test_records_that_do_not_match_go_on_to_the_built_in_sources():
    assert one(r.okta(), sources=[IN_HOUSE]).source == "okta"


def test_a_custom_source_outranks_our_own_format_in_the_fast_lane_too():
    source = {"name": "x", "match": "subject", "type": "retirement"}
    source["paths"] = {"time": "time", "subject": "subject"}

    (taken,) = Normalizer(r.settings(sources=[source])).observations(json.dumps(r.plain()).encode())

    assert taken.source == "x"


@pytest.mark.parametrize(
    "match", ["app != 'other'", "!disabled", "contains(keys(@), 'subject')", "*", "`true`"]
)
def test_a_match_can_hold_for_a_record_that_has_none_of_the_keys_it_names(match):
    source = {"name": "x", "match": match, "type": "retirement"}
    source["paths"] = {"time": "time", "subject": "subject"}
    record = json.dumps(r.plain(attributes={"unit": "sales"})).encode()

    (taken,) = Normalizer(r.settings(sources=[source])).observations(record)

    assert taken.source == "x"


@pytest.mark.parametrize(("match", "in_bulk"), [("app == 'portal'", True), ("pool == 'a'", False)])
def test_plain_rotations_are_read_in_bulk_unless_a_custom_source_could_match(match, in_bulk):
    normalizer = Normalizer(r.settings(sources=[IN_HOUSE | {"match": match}]))
    records = [json.dumps(r.plain(f"user-{n}")).encode() for n in range(30)]

    found = normalizer.rotations(records)

    assert found == [normalizer.observations(each)[0] if in_bulk else None for each in records]


def test_a_custom_source_gets_a_plain_event_that_also_has_its_key():
    record = json.dumps(r.plain("bo") | portal()).encode()

    (taken,) = Normalizer(r.settings(sources=[IN_HOUSE])).observations(record)

    assert (taken.source, taken.subject) == ("portal", "ana")


def test_splunk_cim_is_read_inside_its_envelope():
    source = {"name": "cim", "match": "result_id == '4724' && status == 'success'"}
    source |= {"type": "rotation", "paths": {"time": "_time", "subject": "user"}}
    change = {"result_id": "4724", "status": "success", "user": "ana", "src_user": "admin"}

    event = one({"event": change | {"_time": str(r.EPOCH_SECONDS)}}, sources=[source])

    assert (event.subject, event.time) == ("ana", MOMENT)


def test_a_table_with_other_columns_is_read_in_any_header_case(tmp_path):
    source = {"name": "hr", "match": "Login", "type": "rotation", "time_format": "%d%m%Y %H%M"}
    source["paths"] = {"time": '"Changed On"', "subject": "Login"}
    table = "LOGIN;changed on\nana;01032026 0900\n"

    (event,) = r.read_file(tmp_path, table, sources=[source])

    assert (event.subject, event.time) == ("ana", MOMENT)


@pytest.mark.parametrize("field", ["subject", "pool"])
def test_a_column_that_does_not_exist_is_named_with_those_that_do(tmp_path, field):
    source = {"name": "hr", "match": "Login", "type": "rotation"}
    source["paths"] = {"time": "Changed", "subject": "Login"} | {field: "Team"}

    (outcome,) = r.read_file(tmp_path, f"Login,Changed\nana,{TIME}\n", sources=[source])

    assert outcome == Rejected(
        f"hr: paths.{field} names Team, which does not exist; there are Login, Changed"
    )


def test_a_field_that_a_record_lacks_is_named_with_those_that_it_has():
    record = {"app": "portal", "what": "changed", "when": TIME, "who": {"login": "ana"}}

    assert (
        "at, which does not exist; there are app, what, when"
        in one(record, sources=[IN_HOUSE]).reason
    )


@pytest.mark.parametrize("form", ["JSON in cells", "dotted", "Splunk's _raw"])
def test_nested_paths_are_followed_in_a_flattened_table(tmp_path, form):
    (event,) = r.read_file(tmp_path, as_csv([TABLES[form](portal())]), sources=[IN_HOUSE])

    assert gist(event) == ("rotation", "ana", "api_key")


def test_cef_is_read_after_a_syslog_prefix_with_its_labels_and_zone():
    line = (
        "<5>Mar  1 09:00:07 vault CEF:0|Cyber-Ark|Vault|12|24|CPM Change Password|5|"
        "rt=Mar 01 2026 10:00:00 dtz=Europe/Berlin duser=svc sql cs1Label=Safe cs1=Prod"
    )

    event = one(line, sources=[CYBERARK])

    assert (event.subject, event.scope, event.time) == ("svc sql", "Prod", MOMENT)
    assert gist(one(line.replace("|24|", "|57|"), sources=[CYBERARK])) == "ignored"


def test_cef_escapes_and_empty_values_are_understood():
    record = parse_cef(r"CEF:0|a\|b|c\\|1|2|n|3|duser=CORP\\ana empty= url=/x?a=1&b\=2 msg=a|b")

    assert (record["cef"]["vendor"], record["cef"]["product"]) == ("a|b", "c\\")
    assert [record[key] for key in ("duser", "empty", "url", "msg")] == [
        "CORP\\ana",
        "",
        "/x?a=1&b=2",
        "a|b",
    ]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"match": "a =="}, "not a JMESPath expression"),
        ({"match": 'app == "portal"'}, "single quotes"),
        ({"type": "rotation"}, "either type or paths.type"),
        ({"paths": {"type": "t", "time": "t"}}, "subject"),
    ],
)
def test_a_faulty_source_is_refused_with_the_cause(change, message):
    with pytest.raises(ValidationError, match=message):
        r.settings(sources=[IN_HOUSE | change])


@pytest.mark.parametrize("match", ["startswith(app, 'p')", "starts_with(app)"])
def test_a_misused_function_is_refused_before_any_record_is_read(match):
    with pytest.raises(ValidationError, match=r"starts_?with\(\)"):
        r.settings(sources=[IN_HOUSE | {"match": match}])
