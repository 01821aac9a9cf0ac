import pytest
from pydantic import ValidationError

from rotation_advisor.errors import SettingsError
from rotation_advisor.formats import Normalizer
from rotation_advisor.settings import load_settings
from tests.formats import records as r

WINDOWS = r.winlogbeat(user="JDoe")
EXPORT = {"SamAccountName": "jdoe", "PasswordLastSet": r.TIME}
LEAK = r.entra_risk(userPrincipalName="jdoe@corp.example")
TYPED = r.plain("corp\\jdoe")


def owners(settings, *records):
    normalizer = Normalizer(settings)
    return {(o.scope, o.subject) for record in records for o in normalizer.observations(record)}


def load(folder, toml, aliases=None):
    if aliases is not None:
        (folder / "aliases.csv").write_bytes(aliases)
    (folder / "advisor.toml").write_text(toml)
    return load_settings(folder / "advisor.toml", environ={})


def test_two_rules_join_a_domain_user_an_export_and_an_address(tmp_path):
    settings = load(
        tmp_path,
        r"""
        [[input.rewrite]]
        match = 'CORP\*'
        to = "*@corp.example"

        [[input.rewrite]]
        source = "active_directory"
        match = "*"
        to = "*@corp.example"
        """,
    )
    in_full = r.winlogbeat(domain="corp.example")

    assert owners(settings, WINDOWS, in_full, EXPORT, LEAK, TYPED) == {("", "jdoe@corp.example")}


@pytest.mark.parametrize(
    "rule",
    [
        {"match": "*@corp.example", "to": "CORP\\*"},
        {"regex": r"(\w+)@corp\.example", "to": r"CORP\\\1"},
        {"regex": r"corp\\(.+)", "to": r"\1@corp.example"},
    ],
)
def test_a_rule_joins_in_either_direction(rule):
    assert len(owners(r.settings(rewrite=[rule]), WINDOWS, LEAK, TYPED)) == 1


def test_equal_names_in_other_accounts_or_machines_stay_apart_despite_a_rule():
    records = [r.winlogbeat(user="admin", domain=machine) for machine in ("PC1", "PC2", "CORP")]
    records += [r.cloudtrail("ChangePassword", recipientAccountId=number) for number in "12"]
    records += [r.vault("kv", "kv/data/a", namespace={"id": name}) for name in ("root", "n1")]

    assert len(owners(r.settings(), *records)) == 7
    assert len(owners(r.settings(rewrite=[{"match": "*", "to": "*@corp.example"}]), *records)) == 7


def test_normalizing_twice_changes_nothing():
    rules = [{"match": "*", "to": "*@corp.example"}]
    once = r.one(EXPORT, rewrite=rules)

    assert r.one(once.model_dump_json(), rewrite=rules) == once


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("separator", ",;\t")
def test_an_alias_file_beside_the_settings_joins_names(tmp_path, encoding, separator):
    table = (
        "Alias,Name\r\n# Renamed in May\r\njdoe,CORP\\jdoe\r\n\r\nCORP\\jdoe,jdoe@corp.example\r\n"
    )
    aliases = table.replace(",", separator).encode(encoding)

    settings = load(tmp_path, '[input]\nalias_file = "aliases.csv"', aliases)

    assert owners(settings, WINDOWS, EXPORT, LEAK, TYPED) == {("", "jdoe@corp.example")}


@pytest.mark.parametrize(
    ("aliases", "message"),
    [
        (None, "cannot read the alias file"),
        (b"a,b\nc\n", "aliases.csv:2: expected two columns"),
        (b"a,b\nA,c\n", "aliases.csv:2: 'A' already has another name"),
        (b"a,b\nb,c\nc,a\n", "run in a circle"),
        (b"jos\xe9,b\n", "input.encoding"),
    ],
)
def test_a_faulty_alias_file_is_refused_with_the_cause(tmp_path, aliases, message):
    settings = load(tmp_path, '[input]\nalias_file = "aliases.csv"', aliases)

    with pytest.raises(SettingsError, match=message):
        Normalizer(settings)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"match": r"CORP\\(.*)", "to": r"\1@x"}, "use regex"),
        ({"match": "a", "to": "*"}, "to has a"),
        ({"regex": "(a)", "to": r"\2"}, "bad regex or to"),
        ({"to": "a"}, "either match or regex"),
    ],
)
def test_a_rule_that_could_never_work_is_refused(rule, message):
    with pytest.raises(ValidationError, match=message):
        r.settings(rewrite=[rule])


def test_workers_compare_alias_files_by_content_not_by_place(tmp_path):
    dumps = []
    for name, content in (("one", "a,b"), ("same", "a,b"), ("other", "a,c")):
        (tmp_path / name).write_text(content)
        dumps.append(r.settings(alias_file=tmp_path / name).model_dump(mode="json"))

    assert dumps[0] == dumps[1] != dumps[2]
