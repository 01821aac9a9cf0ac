"""An export that lacks some of its pages is reported, and a complete set of pages is not."""

import json

import pytest

from rotation_advisor.formats import read_records
from rotation_advisor.formats.pages import Pages
from rotation_advisor.formats.readers import pieces
from tests.cli.running import SAMPLE, run, write_log
from tests.formats import records as r

GRAPH = {"@odata.context": "risks", "value": [r.entra_risk()]}
GOOGLE = {"kind": "admin#reports#activities", "items": [r.google("login", "logout")]}
VAULT = {"value": [{"id": "https://prod.vault.example/secrets/db"}], "nextLink": None}
KEYS = {"AccessKeyMetadata": [{"UserName": "ana", "AccessKeyId": "K", "Status": "Active"}]}
LINKS = {
    "Graph": (GRAPH, {"@odata.nextLink": "https://graph.example/next"}),
    "Google": (GOOGLE, {"nextPageToken": "t"}),
    "Key Vault": (VAULT, {"nextLink": "https://prod.vault.example/next"}),
    "CyberArk": ({"value": [{"safeName": "Prod"}]}, {"nextLink": "api/accounts?offset=1"}),
    "access keys": (KEYS, {"IsTruncated": True, "Marker": "m"}),
    "secrets": ({"SecretList": [{"Name": "db"}]}, {"NextToken": "t"}),
    "CloudTrail": ({"Events": [{"EventId": "1"}]}, {"NextToken": "t"}),
    "Datadog": ({"data": [{"type": "log"}]}, {"meta": {"page": {"after": "t"}}}),
}
MORE_GRAPH, MORE_GOOGLE = (LINKS[name][0] | LINKS[name][1] for name in ("Graph", "Google"))


def hits(count, total, relation="eq"):
    found = [{"_source": r.plain()}] * count
    return {"hits": {"total": total and {"value": total, "relation": relation}, "hits": found}}


@pytest.fixture
def warning(tmp_path):
    """Return the warning about files that each hold the given JSON values."""

    def warning(*files, indent=None, names=None):
        names = names or [f"page-{n}.json" for n in range(len(files))]
        for name, values in zip(names, files, strict=True):
            write_log(tmp_path / name, [json.dumps(value, indent=indent) for value in values])
        pages = Pages()
        list(read_records([tmp_path / name for name in names], r.settings(), pages=pages))
        return (pages.warning() or "").replace(f"{tmp_path}/", "")

    return warning


@pytest.mark.parametrize(("last", "link"), LINKS.values(), ids=LINKS)
@pytest.mark.parametrize("indent", [None, 2])
def test_a_next_link_is_reported_unless_the_last_page_is_given_too(warning, last, link, indent):
    first = last | link

    assert "page-0.json says that there is a next page" in warning([first], indent=indent)
    assert warning([first], [first], indent=indent)
    assert warning([last, first], indent=indent)
    assert warning([[first, first]], indent=indent)
    assert not warning([last], [first], indent=indent)
    assert not warning([first, first, last], indent=indent)
    assert not warning([[first, last]], indent=indent)


@pytest.mark.parametrize("link_comes_first", [False, True])
def test_a_page_that_is_too_large_to_read_whole_is_checked_too(warning, link_comes_first):
    page, link = {"value": [{"note": "x" * 3000}] * 100}, {"nextLink": "t" * 9000}

    assert warning([link | page if link_comes_first else page | link])
    assert not warning([page | link], [page])


@pytest.mark.parametrize(
    ("first", "other"),
    [
        (MORE_GRAPH, GRAPH | {"@odata.context": "audits"}),
        (MORE_GOOGLE, GOOGLE | {"items": [r.google("admin", "DELETE_USER")]}),
        (MORE_GOOGLE, {"kind": "admin#reports#activities"}),
        (VAULT | {"nextLink": "t"}, {"value": [{"id": "https://test.vault.example/secrets/db"}]}),
        ([r.okta()] * 100, []),
    ],
)
def test_the_last_page_of_another_answer_completes_nothing(warning, first, other):
    assert "one.json" in warning([first], [other], names=["one.json", "other.json"])


def test_an_empty_page_can_be_the_last_or_in_the_middle(warning):
    empty = {"kind": "admin#reports#activities"}

    assert not warning([MORE_GOOGLE], [empty])
    assert not warning([MORE_GOOGLE, empty])
    assert not warning([MORE_GOOGLE], [empty | {"nextPageToken": "t"}], [GOOGLE])
    assert not warning([[r.okta()] * 100], [[]])


def test_the_records_must_add_up_to_a_stated_total(warning):
    assert "at least 7 records, of which 6 were given" in warning([hits(3, 7)], [hits(3, 7)])
    assert warning([hits(3, 3, "gte")])
    assert warning([hits(10, None)])
    assert warning([hits(4000, 4001) | {"aggregations": {"a": {"b": {}}}}])
    assert not warning([hits(3, 7), hits(3, 7)], [hits(1, 7)])
    assert not warning([hits(10, 10)])


@pytest.mark.parametrize(
    ("record", "size"),
    [(r.okta(), 100), (r.keycloak(), 100), (r.auth0(), 50), (r.github_alert(), 30)],
)
def test_exactly_one_default_page_is_reported(warning, record, size):
    page = [record] * size

    assert f"holds exactly {size} records" in warning([page])
    assert warning([page], indent=1)
    assert not warning([page[1:]])
    assert not warning([page], [page[:3]])
    assert not warning(page)


def test_an_ordinary_record_with_a_list_and_a_count_is_no_page(warning):
    assert not warning([r.ocsf_finding(count=40)], [r.google("login", "logout") | {"count": 9}])


def test_normalize_warns_of_a_page_on_standard_input():
    result = run("normalize", "-", stdin=json.dumps(MORE_GRAPH).encode())

    assert "truncated_export: An export seems to be truncated: <stdin> says" in result.err


def test_the_warning_holds_every_pool(tmp_path):
    page = write_log(tmp_path / "page.json", [MORE_GOOGLE])

    pools = run("replay", page, *SAMPLE, "--json").json["pools"]

    for pool in pools.values():
        assert pool["held"]
        assert pool["warnings"][0]["code"] == "truncated_export"
        assert str(page) in pool["warnings"][0]["message"]


@pytest.mark.parametrize("last", [GRAPH, MORE_GRAPH])
def test_pages_that_several_processes_read_are_judged_together(tmp_path, monkeypatch, last):
    monkeypatch.setattr(pieces, "PIECE_BYTES", 2000)
    log = write_log(tmp_path / "pages.jsonl", [MORE_GRAPH] * 20 + [last])

    pool = run("replay", log, "--jobs", 2, "--json").json["pools"]["default"]

    assert len(pieces.divide([log])) > 2
    assert ("truncated_export" in str(pool["warnings"])) == (last is MORE_GRAPH)
