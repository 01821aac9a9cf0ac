"""Listings name credentials as the logs do, and retire those that no longer work."""

import json

import pytest

from rotation_advisor.formats import Normalizer
from rotation_advisor.formats.secrets import may_hold_secret
from rotation_advisor.formats.snapshots import UNDATED_END
from rotation_advisor.service.kafka.admin.publish import to_messages
from tests.cli.running import run, write_log
from tests.formats import listing_cases as c
from tests.formats import records as r
from tests.formats.forms import TABLES, as_csv
from tests.formats.records import ACCOUNT, KEY_ID, LATER, LATER_MOMENT, MOMENT, TIME, gist

ENDED, FUTURE = "2026-03-02T00:00:00Z", "2090-01-01T00:00:00Z"
AD = c.ACCOUNT_IN_AD
HASH = "$6$pepper$made.up"


def application(**secret):
    return {"id": "app-1", "passwordCredentials": [c.APP_SECRET | secret]}


def vault_secret(**attributes):
    return c.VAULT_SECRET | {"attributes": {"created": TIME, **attributes}}


@pytest.mark.parametrize(
    ("entry", "logged"),
    [
        (c.ACCESS_KEY, r.cloudtrail("DeleteAccessKey", {"userName": "ana", "accessKeyId": KEY_ID})),
        (c.VAULT_SECRET, r.key_vault_audit("SecretSet")),
        (c.CYBERARK, r.cyberark()),
        (AD | {"DN": c.DN}, r.winlogbeat()),
    ],
)
def test_a_listing_and_the_log_name_the_same_credential(entry, logged):
    (listed,), (event,) = map(Normalizer(r.settings()).observations, (entry, logged))

    assert listed.key == event.key


@pytest.mark.parametrize(
    "entry",
    [
        {"dn": c.DN, "attributes": {name: [value] for name, value in AD.items()}},
        {"data": [{"Aces": [], "Properties": {"samaccountname": "jdoe", "domain": "CORP.EXAMPLE",
                                              "pwdlastset": r.EPOCH_SECONDS}}]},
        {"activedirectory": {"user": AD | {"distinguishedName": c.DN}}},
        AD | {"sAMAccountName": f"X'{b'jdoe'.hex()}'", "DN": f"X'{c.DN.encode().hex()}'"},
    ],
)  # fmt: skip
def test_the_tools_that_export_active_directory_give_the_same_account(tmp_path, entry):
    (row,) = r.read_file(tmp_path, as_csv([TABLES["JSON in cells"](entry)]), "export.csv")

    for event in (r.one(entry), row):
        assert (event.subject, event.scope.lower(), event.time) == ("jdoe", "corp", MOMENT)


@pytest.mark.parametrize(
    "never",
    [
        *(0, -1, "0.0", 2**63 - 1, "9.22337E+18", -11644473600.0, "/Date(0)/", "16010101000000.0Z"),
        *("1601/01/01 1:00:00", "1601. 01. 01.", "01/01/01 00:00:00", "12/31/1969 7:00:00 PM"),
        *("1970-01-01T00:00:00Z", "2185-07-21T23:34:33.709551616Z", "<never>"),
        *("9223372036854775807.0", "9.223.372.036.854.775.807"),
    ],
)
def test_a_value_that_means_never_is_no_date(never):
    assert "never set" in r.one(AD | {"pwdLastSet": never}, date_order="month-first").reason
    assert r.one(AD | {"accountExpires": never}, snapshot_time=LATER).type == "inventory"


@pytest.mark.parametrize(
    "entry",
    [
        AD | {"userAccountControl": 66050},
        AD | {"userAccountControl": "ACCOUNT_DISABLED, NORMAL_ACCOUNT"},
        AD | {"userAccountControl": "66\N{NO-BREAK SPACE}050"},
        AD | {"Enabled": "False", "pwdLastSet": 0},
        AD | {"accountExpires": "2026-01-01"},  # The password was set after that.
        c.ENTRA_USER | {"accountEnabled": False},
        c.OKTA_USER | {"status": "DEPROVISIONED"},
        c.ACCESS_KEY | {"Status": "Inactive"},
        c.GOOGLE_KEY | {"disabled": True},
        c.GITLAB | {"revoked": True, "expires_at": FUTURE},
        c.SNOWFLAKE | {"HAS_PASSWORD": "false"},
        c.LDAP | {"pwdAccountLockedTime": "000001010000Z"},
        {"id": "u-1", "enabled": False, "credentials": [c.KEYCLOAK]},
        {"username": "ana", "last_change": "20513", "expire": "1"},
        vault_secret(enabled=False),
    ],
)
def test_a_disabled_credential_is_retired_at_the_snapshot_and_else_ignored(entry):
    event = r.one(entry, snapshot_time=LATER)

    assert (event.type, event.time) == ("retirement", LATER_MOMENT)
    assert event.credential
    assert r.one(entry) is UNDATED_END


@pytest.mark.parametrize(
    "entry",
    [
        application(endDateTime=ENDED),
        vault_secret(expires=ENDED),
        c.SECRET | {"DeletedDate": ENDED},
        c.GOOGLE_KEY | {"validBeforeTime": ENDED},
        c.GITLAB | {"active": False, "expires_at": "2026-03-02"},
        c.SNOWFLAKE | {"DELETED_ON": ENDED, "DISABLED": "true"},
        c.OKTA_USER | {"status": "SUSPENDED", "statusChanged": ENDED},
    ],
)
@pytest.mark.parametrize("snapshot", [LATER, None])
def test_an_expired_or_deleted_credential_is_retired_at_that_time(entry, snapshot):
    event = r.one(entry, snapshot_time=snapshot)

    assert (event.type, event.time.isoformat()[:10]) == ("retirement", ENDED[:10])


@pytest.mark.parametrize(
    "entry",
    [
        application(endDateTime=FUTURE),
        AD | {"userAccountControl": "66048", "Enabled": True},
        c.OKTA_USER | {"status": "LOCKED_OUT", "statusChanged": ENDED},
        c.LDAP | {"pwdAccountLockedTime": "20260302000000Z"},
        c.SECRET | {"LastChangedDate": ENDED},
        vault_secret(enabled=False) | {"id": c.VAULT_SECRET["id"] + "/0ld"},
    ],
)
def test_a_credential_that_still_works_is_listed(entry):
    event = r.one(entry, snapshot_time=LATER)

    assert (event.type, event.time, event.observed_at) == ("inventory", MOMENT, LATER_MOMENT)


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        (c.KEYCLOAK | {"id": "c-1"}, "add the user's id"),
        (c.APP_SECRET | {"appId": "a"}, "object id"),
        (AD | {"Enabled": "perhaps"}, "Enabled: neither true nor false"),
        (AD | {"sAMAccountName": "#REF!"}, "error value"),
        (application(endDateTime="soon"), "expiry or deletion: not a time"),
    ],
)
def test_an_unusable_entry_is_rejected_with_the_cause(entry, cause):
    assert gist(outcome := r.one(entry)) == "rejected"
    assert cause in outcome.reason


@pytest.mark.parametrize(
    ("more", "admin"),
    [({}, None), ({"dn": c.DN, "userAccountControl": 512}, "false"), ({"adminCount": 1}, "true")],
)
def test_only_a_raw_ldap_entry_without_admin_count_is_known_to_be_no_administrator(more, admin):
    assert (r.one(AD | more).attributes or {}).get("admin") == admin


def advised(tmp_path, *records):
    log, out = write_log(tmp_path / "all.jsonl", records), tmp_path / "advice.jsonl"
    assert run("replay", log, "--snapshot-time", LATER, "--out", out).code == 0
    advice = map(json.loads, out.read_text().splitlines())
    live = [each for each in advice if each["action"] != "cancel"]
    return {(each["subject"], each["credential"]): each["action"] for each in live}


def test_a_disabled_account_gets_no_date_whether_or_not_a_log_has_seen_it(tmp_path):
    listed = [
        AD | {"sAMAccountName": name, "Enabled": name == "cy"} for name in ("ana", "bo", "cy")
    ]
    leak = r.plain("bo", type="compromise", time=ENDED)

    assert list(advised(tmp_path, r.plain("ana"), leak, *listed)) == [("cy", "password")]


def test_an_exposed_google_key_must_be_rotated_unless_it_is_disabled(tmp_path):
    exposed = c.GOOGLE_KEY | {"extendedStatus": [{"key": "EXTENDED_STATUS_KEY_EXPOSED"}]}
    disabled = exposed | {"name": exposed["name"] + "b", "disabled": True}

    assert advised(tmp_path, exposed, disabled) == {(r.ROBOT, "k2"): "rotate_now"}
    assert "compromise" in [event.type for event in r.read(disabled, snapshot_time=LATER)]


def test_an_inactive_slot_retires_the_key_that_cloudtrail_saw_created(tmp_path):
    made = r.cloudtrail("CreateAccessKey", {"userName": "ana"})
    made["responseElements"] = {"accessKey": {"userName": "ana", "accessKeyId": KEY_ID}}
    row = {"user_name": "ana", "user_arn": f"arn:aws:iam::{ACCOUNT}:user/ana"}
    row |= {"access_key_1_active": False, "access_key_1_last_rotated": TIME}
    row |= {"access_key_2_active": True, "access_key_2_last_rotated": ENDED}

    assert list(advised(tmp_path, made, row)) == [("ana", "access_key_2")]


@pytest.mark.parametrize(
    ("entry", "warning"),
    [
        (AD | {"sAMAccountName": "j?rg"}, "-Encoding UTF8"),
        (AD | {"Enabled": False}, "Left out 1 disabled credential"),
        (c.ACCESS_KEY | {"Account": None}, "names no AWS account for 1 access key"),
    ],
)
def test_what_may_be_misread_draws_a_warning(tmp_path, entry, warning):
    assert warning in run("normalize", write_log(tmp_path / "list.jsonl", [entry, AD])).err


@pytest.mark.parametrize(
    ("record", "is_sent"),
    [
        ({"id": "u-1", "credentials": [c.KEYCLOAK | {"secretData": HASH}]}, True),
        (c.LDAP | {"userPassword": HASH}, True),
        (c.VAULT_SECRET | {"id": c.VAULT_SECRET["id"] + "/v1", "value": "made.up"}, True),
        ({"uid": "ana", "userPassword": HASH}, False),
        (f"ana:{HASH}:20513:0:99999:7:::", False),
        ("userPassword: made.up", False),
    ],
)
def test_a_hash_is_neither_published_nor_quoted_in_a_dead_letter(record, is_sent):
    data = (record if isinstance(record, str) else json.dumps(record)).encode()

    ((_, _, message),) = to_messages([("list", 1, data)], r.settings())

    assert isinstance(message, bytes) == is_sent
    assert "made.up" not in repr(message)
    assert may_hold_secret(data)
