import json
import re

import pytest
from pypdf import PdfReader

from tests.builders import MINUTE, event
from tests.cli.running import SAMPLE, SAMPLES, run, write_log
from tests.fleets import fleet, steady
from tests.report.browser import open_browser


@pytest.fixture
def browser(tmp_path):
    with open_browser(tmp_path) as opened:
        yield opened


def report(folder, *arguments):
    result = run("replay", *arguments, "--report", folder / "report.html")
    assert result.code == 0, result.err
    return (folder / "report.html").read_text("utf-8")


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    return report(tmp_path_factory.mktemp("sample"), *SAMPLE)


def hostile(field):
    """Markup, template syntax and TeX, in a form that can also name a file."""
    return f"""{field}"'><img src=x onerror=alert(1)><script>{{{{7*7}}}}$\\frac{{$&lt;"""


@pytest.mark.parametrize("width", [1000, 390])
def test_the_sample_fetches_nothing_and_its_charts_are_legible(browser, sample, width):
    seen = browser.inspect(sample, width)

    assert browser.requests == ["/", "/report.html"]
    assert seen["fetched"] == []
    assert {link.removeprefix("#") for link in seen["links"]} <= {"data:,", *seen["ids"]}
    assert len(set(seen["ids"])) == len(seen["ids"])
    assert len(seen["charts"]) == 6
    assert seen["smallest_label"] >= 10
    assert min(seen["charts"]) > 200
    assert (seen["overflow"], seen["clipped"], seen["overlapping"]) == (0, [], [])


def test_the_labels_of_a_wide_range_of_short_periods_do_not_collide(browser, tmp_path):
    log = write_log(tmp_path / "log.jsonl", fleet(150, 30 * MINUTE, 8, steady(5)))
    (tmp_path / "a.toml").write_text(
        '[pools.default]\nmin_period = "10s"\nmax_period = "8h"\ncurrent_period = "30m"\n'
        'detection_lag = "1m"\nhistory = "1d"\nrotation_cost = 1\nexposure_cost_per_day = 50000\n'
    )

    seen = browser.inspect(report(tmp_path, log, "--config", tmp_path / "a.toml"))

    assert len(seen["charts"]) == 2
    assert (seen["clipped"], seen["overlapping"]) == ([], [])


def test_hostile_text_in_every_field_stays_text(browser, tmp_path):
    pool, aliases = hostile("pool"), tmp_path / hostile("aliases")
    fields = {name: hostile(name) for name in ("credential", "scope", "source", "id", "pool")}
    events = fleet(150, 90, 2, steady(0.002), **fields)
    events += [event("compromise", 5, hostile("subject") + "\u202e" + "w" * 1500, **fields)] * 2
    events += [event("compromise", 5, f"</style><link rel=stylesheet href={browser.origin}/x>")]
    log = write_log(tmp_path / hostile("file"), [*events, event("rotation", 0) | {"time": pool}])
    aliases.write_text("a,b\n")
    (tmp_path / "a.toml").write_text(
        f"""
        [pools.{json.dumps(pool)}]
        [[pool_rules]]
        pool = {json.dumps(hostile("ruled"))}
        subject = {json.dumps(hostile("pattern"))}
        [report]
        organisation = {json.dumps(hostile("organisation"))}
        scope = {json.dumps(hostile("extent"))}
        threats = {json.dumps(hostile("threats"))}
        author = {json.dumps(hostile("author"))}
        approver = {json.dumps(hostile("approver"))}
        reasons.breach_cost = {json.dumps(hostile("reason"))}
        pools.default.assets = {json.dumps(hostile("assets"))}
        [input]
        alias_file = {json.dumps(aliases.name)}
        ecs_rotation_actions = [{json.dumps(hostile("action"))}]
        [[input.rewrite]]
        match = {json.dumps(hostile("match"))}
        to = {json.dumps(hostile("to"))}
        [[input.sources]]
        name = {json.dumps(hostile("custom"))}
        match = "kind == '<img src=x>'"
        type = "rotation"
        paths = {{ time = "t", subject = "s" }}
        """
    )
    markup = report(tmp_path, log, "--config", tmp_path / "a.toml")
    # The policy is a second defence. Without it, the escaping alone is on trial.
    bare, policies = re.subn(r'<meta http-equiv="Content-Security-Policy"[^>]*>', "", markup)

    seen = browser.inspect(bare, width=420)

    assert policies == 1
    shown = "pool ruled pattern scope subject file aliases action match to custom credential"
    shown += " organisation extent threats author approver reason assets"
    assert [name for name in shown.split() if hostile(name) not in seen["text"]] == []
    assert "\u202e" not in seen["text"]
    assert not {"img", "script"} & set(seen["tags"])
    assert not [name for name in seen["attributes"] if name.startswith("on")]
    assert (browser.requests, seen["fetched"]) == (["/", "/report.html"], [])
    assert (len(seen["charts"]), seen["overflow"]) == (2, 0)


def test_the_browser_would_notice_a_fetch(browser):
    seen = browser.inspect("<img src=x>")

    assert "/x" in browser.requests
    assert seen["fetched"] == [f"{browser.origin}/x"]


def test_in_print_page_one_answers_and_two_pools_take_four_pages_before_the_appendices(
    browser, tmp_path
):
    files = [SAMPLES / "tutorial" / name for name in ("accounts.csv", "okta.jsonl.gz")]
    config = (SAMPLES / "tutorial/advisor.toml").read_text()
    config = config.replace('"mfa.csv"', json.dumps(str(SAMPLES / "tutorial/mfa.csv")))
    (tmp_path / "a.toml").write_text(
        f'{config}[[pool_rules]]\npool = "admins"\nattributes = {{ admin = "true" }}\n'
    )
    markup = report(
        tmp_path,
        *files,
        "--incidents",
        SAMPLES / "tutorial/tickets.xlsx",
        "-c",
        tmp_path / "a.toml",
    )

    pages = [" ".join(p.extract_text().split()) for p in PdfReader(browser.print(markup)).pages]

    def pages_with(text):
        return [number for number, page in enumerate(pages, 1) if text in page]

    assert browser.requests == ["/report.html"]
    for answer in ("Stop rotating on a schedule", "Keep expiry for now", "admins (100 passwords)"):
        assert pages_with(answer) == [1]
    assert pages_with("Give MFA to the")[0] == 1
    assert pages_with("@corp.example")[0] > 1
    assert (
        pages_with("5. Review and approval")[0] < pages_with("Appendix: what was counted")[0] <= 5
    )
    assert pages_with("Rotation period") == pages_with("Undetected intruders stay, on average")
