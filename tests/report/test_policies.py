"""The scripts of `policy`. The shell scripts are run against stand-ins that record their calls."""

import json
import re
import shutil
import subprocess
from functools import cache

import pytest

from rotation_advisor.advice.recommendation import Advice, StandingAdvice
from rotation_advisor.analysis.summary import Diagnostic
from rotation_advisor.report.policies import policy_text
from tests.builders import engine_with, event, ms, rotations, settings
from tests.cli.running import run, write_log
from tests.deploy.tools import find

PLATFORMS = ["ad", "entra", "okta", "aws", "vault", "keycloak"]
NEVER = 3650
AWKWARD = [
    *("o'brien", 'a"b', "$(touch ran)", "`touch ran`", "'; touch ran; '", "x\\", "-rf", "*"),
    *("a&b=c?d#e", "esac", "\u00d1\u2019; touch ran; \u2018"),
]
TWO_LINES = "x\ntouch ran\r\x1b[2J"


@cache
def base_summary():
    return engine_with(rotations(0), 100).summary()


def member(subject, credential="password", scope="", day=99, gone=False):
    action, reason = ("cancel", "retired") if gone else ("schedule", "rotated")
    standing = StandingAdvice(1, "", action, reason, ms(day), None, 0, False)
    return Advice((subject.casefold(), credential, scope), subject, standing, ms(100))


def script(platform, pools, report=None, **changes):
    """Write a script on day 100. `pools` maps a name to its period in days and its members."""
    base = base_summary()
    pool = base.pools["default"]
    settled = {
        "verdict": "keep",
        "warnings": [],
        "held": False,
        "has_never": True,
        "recommended": pool.recommended.model_copy(update={"supported": True}),
        "evidence": pool.evidence.model_copy(update={"compromises": 50}),
    }
    summaries, advice = {}, []
    for name, (days, members) in pools.items():
        summaries[name] = pool.model_copy(update=settled | changes | {"period_days": days})
        for each in members:
            each = member(each) if isinstance(each, str) else each
            advice.append(each._replace(standing=each.standing._replace(pool=name)))
    summary = base.model_copy(update={"pools": summaries})
    return policy_text(platform, summary, advice, settings({"report": report or {}}))


def prose(text):
    return " ".join(line[2:] for line in text.splitlines() if line.startswith("# "))


@pytest.fixture
def execute(tmp_path):
    """Run a script with a shell function in place of one program, and return its calls."""

    def execute(text, program, answers, status=0):
        log, ran = tmp_path / "calls", tmp_path / "ran"
        log.write_text("")
        (tmp_path / "script").write_text(
            f"touch() {{ : >'{ran}'; }}\n"
            f"{program}() {{ printf '%s\\0' \"$@\" $'\\1' >>'{log}'\n{answers}\n}}\n{text}"
        )
        environment = {
            "PATH": f"{(shutil.which('jq') or '').removesuffix('/jq') or '/bin'}:/usr/bin:/bin",
            "HERE": str(tmp_path),
            "KEYCLOAK_REALM": "staff",
            "OKTA_ORG_URL": "http://127.0.0.1:1",
            "OKTA_API_TOKEN": "made-up-token",
        }
        done = subprocess.run(
            ["bash", "script"], cwd=tmp_path, env=environment, capture_output=True, input=b""
        )
        assert (done.returncode, ran.exists()) == (status, False), done.stderr
        calls = log.read_text().split("\1\0")[:-1]
        return [call.split("\0")[:-1] for call in calls], done.stderr.decode()

    return execute


def test_the_command_prints_the_script_and_nothing_else(tmp_path):
    events = [event("rotation", 0, "Ana"), event("rotation", 0, "bo"), event("retirement", 9, "bo")]

    code, out, _ = run("policy", write_log(tmp_path / "log.jsonl", events), "--for", "ad")

    assert code == 0
    assert out.startswith("# Rotation periods for Active Directory")
    assert "-Members @(\n    'Ana'\n)" in out
    assert "The costs are examples" in prose(out)


@pytest.mark.parametrize("platform", PLATFORMS)
def test_the_standard_gives_each_period_the_rule_for_compromises_and_the_review(platform):
    one, other = ("db/ana", "db/bo") if platform == "vault" else ("ana", "bo")
    pools = {"admins": (30, [one]), "staff": (NEVER, [other]), "empty": (7, [])}

    text = script(platform, pools, {"organisation": "Acme", "review_by": "2025-02-01"})

    assert (
        'at Acme. Passwords in the group "admins" must be changed at least every 30 days. '
        'Passwords in the group "staff" do not expire. Any credential that is known or suspected '
        "to be compromised must be changed immediately. These rules must be reviewed by 2025-02-01."
    ) in prose(text)
    assert 'Pool "empty" has no live credentials' in prose(text)
    assert re.search(r"\bana\b.*\bbo\b", text, re.DOTALL)
    assert re.findall(r'CAUTION, pool "(\w+)": (\w+ \w+)', text) == [("staff", "PCI DSS")]


@pytest.mark.parametrize(
    ("changes", "caution"),
    [
        ({"held": True}, "may look safer than it is"),
        ({"example_costs": True}, "costs are examples"),
        ({"verdict": "too_little_evidence"}, "too little evidence"),
        ({"verdict": "exploring"}, "still exploring"),
        ({"compromised_credentials": 2}, "2 compromised credentials must be changed now"),
        ({"warnings": [Diagnostic(code="any", message="Check the feed.")]}, "Check the feed."),
    ],
)
def test_a_doubt_comes_before_the_standard(changes, caution):
    text = prose(script("ad", {"staff": (90, ["ana"])}, **changes))

    assert text.index("CAUTION") < text.index(caution) < text.index("WRITTEN STANDARD")


@pytest.mark.parametrize(
    ("platform", "credential", "days", "setting", "too_long"),
    [
        ("ad", member("ana"), 45.9, "-Days 45 ", False),
        ("entra", member("ana"), 7, "-Days 14 ", True),
        ("entra", member("ana"), 1000, "-Days 730 ", False),
        ("okta", member("ana"), 1000, "' 999 ", False),
        ("aws", member("ana"), 2000, "password_days=1095 ", False),
        ("keycloak", member("ana"), 0.5, "forceExpiredPasswordChange(1)", True),
        ("vault", member("transit/k", "key"), 0.01, "'k' 3600\n", True),
        ("vault", member("db/app"), NEVER, "'app' 315360000\n", False),
    ],
)
def test_a_period_is_fitted_to_the_platform(platform, credential, days, setting, too_long):
    text = script(platform, {"staff": (days, [credential])})

    assert setting in text
    assert "cannot enforce the advice" in prose(text)
    assert ("longer than advised" in prose(text)) == too_long


@pytest.mark.parametrize("platform", ["ad", "entra", "okta", "aws", "keycloak"])
def test_a_shared_period_is_admitted_with_its_cost(platform):
    staff = [member("bo", day=0), member("cy", day=20), "di"]

    text = prose(script(platform, {"admins": (73, ["ana"]), "staff": (365, staff)}))

    shared = platform not in ("ad", "okta")
    assert ("cannot enforce a period for each group" in text) == shared
    assert ("up to 12 more changes a year, and 2 of its passwords" in text) == shared


def test_passwords_that_would_expire_at_once_are_counted():
    members = [member("ana", day=0), member("bo", day=0, gone=True), "cy"]

    text = prose(script("ad", {"staff": (30, members)}))

    assert "2 passwords: 30 days. The files show 1 older than that, which would expire" in text


@pytest.mark.parametrize("platform", PLATFORMS)
def test_other_kinds_of_credential_get_no_command(platform):
    others = [member("kv/app", "secret"), member("arn:aws:iam::1:root"), member(TWO_LINES)]

    text = script(platform, {"keys": (30, others)})

    assert "cannot set a period for 3 credentials" in prose(text)
    assert all(line.startswith("#") for line in text.splitlines())


def test_a_large_pool_is_the_default_and_comes_last_even_with_the_shortest_period():
    staff = [f"user{number}" for number in range(501)]

    text = script("ad", {"staff": (30, staff), "b": (NEVER, ["bo"]), "c": (60, ["cy"])})

    assert re.findall(r"advisor-(\w+)' -Days (\d+) -Rank (\d)", text) == [
        ("c", "60", "1"),
        ("b", "0", "2"),
        ("staff", "30", "3"),
    ]
    assert "user1" not in text


def test_pools_with_similar_names_get_different_objects():
    pools = {
        name: (30, [name.encode().hex()]) for name in ("a-b", "A-b", "a b", "x" * 99, "x" * 100)
    }

    names = set(re.findall(r"Set-Period -Name '(.*?)'", script("ad", pools)))

    assert len(names) == 5
    assert all(re.fullmatch(r"[a-z0-9-]{,50}", name) for name in names)


@pytest.mark.parametrize("platform", ["ad", "entra"])
def test_powershell_gets_names_as_ascii_strings(platform):
    members = ["o'brien", "$(x)", '\u2019"$\U0001f511', TWO_LINES]

    text = script(platform, {"\u2019; x": (30, members)}, {"organisation": TWO_LINES})

    code = "\n".join(line for line in text.splitlines() if not line.startswith("#"))
    assert code.isascii()
    assert "touch" not in code
    assert re.search(r"-Members @\(\n(.*?)\n\)", code, re.DOTALL)[1].split() == [
        "'$(x)'",
        "'o''brien'",
        '"{}"'.format("".join(f"$([char]0x{u})" for u in ("2019", "0022", "0024", "d83d", "dd11"))),
    ]


@pytest.mark.parametrize(
    ("before", "days", "after"),
    [
        (None, 30, "forceExpiredPasswordChange(30)"),
        ("", 30, "forceExpiredPasswordChange(30)"),
        ("forceExpiredPasswordChange(9)", NEVER, '""'),
        ("forceExpiredPasswordChange(9) and length(8)", NEVER, "length(8)"),
        (
            'length(8) and forceExpiredPasswordChange(9) and regexPattern(\\d"$(x)%s)',
            30,
            'length(8) and regexPattern(\\d"$(x)%s) and forceExpiredPasswordChange(30)',
        ),
    ],
)
def test_keycloak_keeps_the_other_terms(before, days, after, execute, tmp_path):
    realm = {} if before is None else {"passwordPolicy": before}
    (tmp_path / "realm").write_text(json.dumps(realm, indent=2, separators=(",", " : ")))
    pools = {AWKWARD[4]: (days, [*AWKWARD, TWO_LINES]), "staff": (NEVER, ["bo"])}
    text = script("keycloak", pools, {"organisation": TWO_LINES})

    calls, _ = execute(text, "kcadm.sh", "cat realm")

    assert calls[-1] == ["update", "realms/staff", "--set", f"passwordPolicy={after}"]


def test_keycloak_is_not_updated_if_its_policy_cannot_be_read(execute):
    calls, _ = execute(script("keycloak", {"staff": (30, ["ana"])}), "kcadm.sh", "false", status=1)

    assert [call[0] for call in calls] == ["get"]


def aws(policy="echo 14 5 True False True False True None"):
    return f"""case $2 in
        get-caller-identity) echo 111 ;;
        get-account-password-policy) {policy} ;;
        describe-config-rules) echo rotation-advisor-access-keys ;;
    esac"""


def test_aws_gets_the_accounts_shortest_periods_and_keeps_its_other_options(execute):
    pools = {
        "elsewhere": (7, [member(name, scope=name) for name in AWKWARD]),
        "admins": (30, [member("ana", scope="111")]),
        "staff": (90, [member("bo", scope="111"), member("bo", "access_key_1", "111")]),
    }

    (*_, passwords, keys), _ = execute(script("aws", pools), "aws", aws())

    assert " ".join(passwords[2:]) == (
        "--minimum-password-length 14 --password-reuse-prevention 5 --max-password-age 30 "
        "--require-symbols --require-uppercase-characters --allow-users-to-change-password"
    )
    assert json.loads(json.loads(keys[-1])["InputParameters"]) == {"maxAccessKeyAge": "90"}


def test_no_expiry_in_aws_removes_the_age_and_the_rule(execute):
    text = script("aws", {"staff": (NEVER, ["bo", member("bo", "AKIAEXAMPLE")])})

    calls, _ = execute(text, "aws", aws())

    assert calls[2][1] == "update-account-password-policy"
    assert "--max-password-age" not in calls[2]
    assert calls[-1][1] == "delete-config-rule"


@pytest.mark.parametrize(
    ("error", "scope", "days", "status", "updated"),
    [
        ("NoSuchEntity", "111", 30, 0, True),
        ("NoSuchEntity", "111", NEVER, 0, False),
        ("NoSuchEntity", "222", 30, 1, False),
        ("AccessDenied", "111", 30, 1, False),
    ],
)
def test_aws_gets_a_first_policy_only_where_one_is_needed(
    error, scope, days, status, updated, execute
):
    text = script("aws", {"staff": (days, [member("bo", scope=scope)])})

    calls, _ = execute(text, "aws", aws(f"echo {error} >&2; false"), status)

    assert (calls[-1][1] == "update-account-password-policy") == updated


def test_vault_updates_what_exists_and_reports_the_rest(execute, tmp_path):
    subjects = ["-db/App", "team/ldap/svc", "-db/missing", "-db/cron", "userpass/ana"]
    unsafe = ["../sys/x", "-db/..", *(f"-db/{name}" for name in AWKWARD if name != "esac")]
    pools = {
        "roles": (1.5, subjects + unsafe),
        "keys": (NEVER, [member("transit/k", "key", AWKWARD[4])]),
    }
    answers = """case $* in
        *mounts/-db) echo database ;; *mounts/team/ldap) echo ldap ;;
        *mounts/transit) echo transit; printf %s "$VAULT_NAMESPACE" >namespace ;;
        *schedule*cron) ;; *schedule* | *missing | *mounts*) false ;;
        read*) echo @file ;; *username=-*) cat >>usernames ;;
    esac"""

    calls, errors = execute(script("vault", pools), "vault", answers, status=1)

    assert [call[1:] for call in calls if call[0] == "write"] == [
        ["--", "-db/static-roles/App", "username=-", "rotation_period=129600s"],
        ["--", "team/ldap/static-role/svc", "username=-", "rotation_period=129600s"],
        ["--", "transit/keys/k/config", "auto_rotate_period=0s"],
    ]
    assert re.findall("Not set: (.*)", errors) == ["-db/cron", "-db/missing", "userpass/ana"]
    assert (tmp_path / "usernames").read_text() == "@file@file"
    assert (tmp_path / "namespace").read_text() == AWKWARD[4]


def test_okta_creates_what_is_missing_and_updates_the_rest(execute, tmp_path):
    find("jq")

    def policy(id_, name, days, **more):
        age = {"maxAgeDays": days, "expireWarnDays": min(days - 1, 40), "historyCount": 4}
        return {"id": id_, "name": name, "settings": {"password": {"age": age}}, **more}

    users = [{"id": f"u{n}", "profile": {"login": f"{name}@x"}} for n, name in enumerate(AWKWARD)]
    rule = {"type": "PASSWORD", "name": "r", "status": "ACTIVE", "conditions": {}, "actions": {}}
    replies = {
        "GET users?limit=200": users,
        "GET more": [{"id": "ana", "profile": {"login": "Ana@x"}}],
        "GET groups?q=rotation-advisor-&limit=200": [
            {"id": name, "profile": {"name": f"rotation-advisor-{name}"}}
            for name in ("old", "gone")
        ],
        "GET policies?type=PASSWORD": [
            policy("p", "rotation-advisor-old", 90, priority=1),
            policy("d", "Default", 90, system=True, type="PASSWORD"),
        ],
        "GET policies_d_rules": [rule | {"id": "r", "system": True}],
        "GET policies_p_rules": [rule],
        "GET groups_old_users?limit=200": [{"id": "left"}, {"id": "ana"}],
        "GET groups_gone_users?limit=200": [{"id": "u0"}],
        "POST groups": {"id": "new"},
        "POST policies": {"id": "q"},
        "PUT policies_p": {"id": "p"},
    }
    for request, reply in replies.items():
        (tmp_path / request).write_text(json.dumps(reply))
    answers = """read -r _; while [ "$1" != --request ]; do shift; done; path=${4#*/v1/}
        cat "$HERE/$2 ${path//\\//_}" >reply 2>/dev/null || echo '[]' >reply; : >headers
        [[ $path != users* ]] || echo "link: <${4%/*}/more>; rel=\\"next\\"" >headers"""
    pools = {
        "new": (30, [*AWKWARD, "nobody"]),
        "old": (20, ["ana@X"]),
        "staff": (60, [f"user{number}" for number in range(501)]),
    }

    calls, errors = execute(script("okta", pools), "curl", answers)

    assert "made-up-token" not in str(calls)
    requests = [call[call.index("--request") + 1 :] for call in calls]
    sent = {
        f"{method} {url.partition('/v1/')[2]}": json.loads(body[1] or "null")
        for method, _, url, *body in requests
        if method != "GET"
    }
    assert sent == {
        "DELETE groups/old/users/left": None,
        "PUT policies/p": policy("p", "rotation-advisor-old", 20, priority=1),
        "POST groups": {"profile": {"name": "rotation-advisor-new"}},
        **{f"PUT groups/new/users/{user['id']}": None for user in users},
        "POST policies": {
            "type": "PASSWORD",
            "name": "rotation-advisor-new",
            "settings": policy("", "", 30)["settings"],
            "conditions": {"people": {"groups": {"include": ["new"]}}},
        },
        "POST policies/q/rules": rule,
        "PUT policies/d": policy("d", "Default", 60, system=True, type="PASSWORD"),
        "DELETE groups/gone/users/u0": None,
    }
    assert errors == "Skipped nobody: no user has this name, or several do.\n"
