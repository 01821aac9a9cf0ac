import base64
import json
from unittest.mock import patch

import pytest

from rotation_advisor.formats import read_records
from tests.cli.running import run, write_log
from tests.formats import records as r
from tests.formats.listing_cases import DN, FILETIME
from tests.formats.records import LATER, MOMENT, gist, read_file

HASH = "$6$pepper$made.up"
ENTRY = f"dn: {DN[:20]}\n {DN[20:]}\nsAMAccountName: jdoe\npwdLastSet: {FILETIME}\n"
JDOE = ("inventory", "jdoe", "password")
SHADOW = (
    "daemon:*:19000:0:99999:7:::\n"
    f"ana:{HASH}:20513:0:99999:7:::\n"
    f"bo:!{HASH}:20513:0:99999:7:::\n"
    f"cy:{HASH}:0:0:99999:7:::\n"
    f"di:{HASH}:20000:0:99999:7::20100:\n"
    f"ed:{HASH}:20513\n"
)


@pytest.mark.parametrize(
    "content",
    [
        ENTRY.rstrip(),
        f"# a long\n comment\n\n# jdoe\n{ENTRY}\n# done\nsearch: 2\nresult: 0 Ok\n",
        f"SASL/GSSAPI authentication started\nversion: 1\n{ENTRY}\nref: ldap:///DC=other\n",
        ("\n" + ENTRY.replace("sAM", "changetype: add\nsAM"))
        .replace("\n", "\r\n")
        .encode("utf-16"),
        ENTRY.replace(": jdoe", f":: {base64.b64encode(b'jdoe').decode()}"),
    ],
)
def test_ldif_is_read_as_each_tool_writes_it(tmp_path, content):
    (event,) = (each for each in read_file(tmp_path, content) if gist(each) != "rejected")

    assert (gist(event), event.scope, event.time) == (JDOE, "corp", MOMENT)


@pytest.mark.parametrize(
    ("faulty", "cause"),
    [
        (f"dn: cn=a\n{HASH}\n", "not an LDIF entry"),
        ("dn: cn=a\nuid:: a\n", "not an LDIF entry"),
        ("dn: cn=a\nuid:: /w==\n", "not valid UTF-8"),
        ("dn: cn=a\nchangetype: modify\nreplace: uid\nuid: a\n-\n", "changes an entry"),
        ("search: 2\nresult: 4 Size limit exceeded\n", "entries are missing"),
        (f"dn: cn=a\njpegPhoto: {'A' * 300_000}\n", "limits.record_bytes"),
    ],
    ids=range(6),
)
def test_a_faulty_entry_costs_only_itself(tmp_path, faulty, cause):
    content = f"{ENTRY}\n{faulty}\n{ENTRY}"

    first, problem, last = read_file(tmp_path, content, limits={"record_bytes": 1024})

    assert gist(first) == gist(last) == JDOE
    assert cause in problem.reason
    assert HASH not in problem.reason


def test_a_value_that_is_a_url_is_not_fetched(tmp_path):
    (name := tmp_path / "name").write_text("jdoe")

    with patch("ldif.urlopen", side_effect=AssertionError):
        (outcome,) = read_file(tmp_path, ENTRY.replace(": jdoe", f":< {name.as_uri()}"))

    assert "subject: missing" in outcome.reason


def test_a_shadow_file_lists_the_accounts_that_have_a_password(tmp_path):
    outcomes = read_file(tmp_path, SHADOW, snapshot_time=LATER, timezone="Asia/Tokyo")

    assert list(map(gist, outcomes)) == [
        *("ignored", ("inventory", "ana", "password"), ("retirement", "bo", "password")),
        *("ignored", ("retirement", "di", "password"), "rejected"),
    ]
    assert outcomes[1].time == MOMENT.replace(hour=0)


def test_a_machines_name_before_a_shadow_line_is_its_scope(tmp_path):
    content = "".join(f"{host}:root:x:20513:0:99999:7:::\n" for host in ("web1", "web2"))

    assert [event.scope for event in read_file(tmp_path, content)] == ["web1", "web2"]


@pytest.mark.parametrize("content", [SHADOW, f"{ENTRY}userPassword: {HASH}\nnotes: {HASH}\n"])
def test_no_record_keeps_a_hash(tmp_path, content):
    (path := tmp_path / "export").write_text(content)

    assert "made.up" not in repr(list(read_records([path], r.settings())))


NAMES = {"sAMAccountName": "jdoe", "mail": "jo@corp.example", "pwdLastSet": FILETIME}


@pytest.mark.parametrize(
    "content",
    [
        f"{ENTRY}mail: jo@corp.example\n",
        json.dumps([{"dn": DN, "attributes": {name: [each] for name, each in NAMES.items()}}]),
        json.dumps({"data": [{"Aces": [], "Properties": NAMES | {"domain": "CORP.EXAMPLE"}}]}),
        f"DN,sAMAccountName,mail,pwdLastSet\n\"{DN}\",X'6a646f65',jo@corp.example,{FILETIME}\n",
    ],
    ids=["LDIF", "ldap3", "BloodHound", "csvde"],
)
def test_each_form_of_export_joins_names_and_serves_as_an_alias_file(tmp_path, content):
    (export := tmp_path / "export").write_text(content)
    log = write_log(tmp_path / "log.jsonl", [r.plain("jo@corp.example")])

    printed = run("normalize", export, log).out.splitlines()

    assert [json.loads(line)["subject"] for line in printed] == ["jo@corp.example"] * 2
    assert r.one(r.winlogbeat(), alias_file=export).subject == "jo@corp.example"
