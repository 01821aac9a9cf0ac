"""What each change is worth, against closed forms."""

import math

import pytest

from benchmarks.organisations.levers import judge_levers
from tests.builders import advisor, at, event
from tests.cli.running import run, write_log
from tests.fleets import fleet, steady

SETTINGS = """[pools.default]
periods = ["30d", "90d", "180d", "365d"]
current_period = "90d"
risk_by_age = "steady"
rotation_cost = 20
breach_cost = 2000
exposure_cost_per_day = 50
detected_share = 0.5
attacker_stay = "40d"
response_time = "10d"
"""
ESTIMATE = "estimate", "--credentials", 200_000, "--compromises", 4000, "--years", 1


def yearly_cost(seen=0.02, share=0.5, period=90, response=10, stay=40, rotation=20):
    """Return the cost per credential, to first order in the rate of attacks."""
    detected_days = response * (1 - response / period / 2)
    undetected_days = stay * (1 + stay / period * math.expm1(-period / stay))
    days = share * detected_days + (1 - share) * undetected_days
    return rotation * 365 / period + seen / 0.5 * (2000 + 50 * days)


@pytest.fixture
def config(tmp_path):
    (tmp_path / "a.toml").write_text(SETTINGS)
    return "-c", tmp_path / "a.toml"


def what_if(result, pool="default"):
    return {each["change"]: each for each in result.json["pools"][pool]["what_if"]}


def test_each_change_saves_what_the_closed_form_says(config):
    changes = {
        "current_period=180d": {"period": 180},
        "current_period = never": {"period": 3650},
        "detected_share=0.9": {"share": 0.9},
        "response_time=2d": {"response": 2},
        "attacker_stay='10d'": {"stay": 10},
        "rotation_cost=5": {"rotation": 5},
    }
    options = [part for text in changes for part in ("--what-if", text)]

    found = what_if(run(*ESTIMATE, *config, *options, "--json"))

    assert list(found)[: len(changes)] == list(changes)
    for text, change in changes.items():
        expected = 200_000 * (yearly_cost() - yearly_cost(**change))
        assert found[text]["saving_per_year"]["estimate"] == pytest.approx(expected, rel=0.08), text
    assert "current_period=never" not in found


def test_the_standard_set_is_ranked_and_each_change_can_be_asked_for_again(config):
    standard = what_if(run(*ESTIMATE, *config, "--json"))
    options = [part for text in standard for part in ("--what-if", text)]

    again = what_if(run(*ESTIMATE, *config, *options, "--json"))

    assert set(standard) == {
        *("current_period=365d", "current_period=never", "rotation_cost=10"),
        *("detected_share=0.75", "response_time=1d"),
    }
    savings = [each["saving_per_year"]["estimate"] for each in standard.values()]
    assert savings == sorted(savings, reverse=True)
    assert {text: each | {"asked": False} for text, each in again.items()} == standard


@pytest.mark.parametrize(
    ("change", "best"),
    [
        ("periods=[14d,60d]", 60),
        ('periods=["14d", "never"]', 3650),
        ("policy_maximum=100d", 90),
        ("max_period=200d", 200),
        ("exposure_cost_per_day=[5000,6000]", 30),
        ("risk_by_age=steady", 365),
    ],
)
def test_the_best_period_afterwards(config, change, best):
    assert (
        what_if(run(*ESTIMATE, *config, "--what-if", change, "--json"))[change]["period_days"]
        == best
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("mfa", "as KEY=VALUE"),
        ("mfa=true", "mfa is not a pool setting; use attributes.NAME"),
        ("learner=tucb", "does not change what a period costs"),
        ("detected_share=80", "detected_share: Input should be less than or equal to 1"),
        ("response_time=soon", "is not a duration"),
        ("policy_maximum=1d", "leaves the pool default no period"),
        ("risk_by_age=learned", "only risk_by_age=steady"),
        ("attributes.mfa=true", "an estimate has no attributes"),
    ],
)
def test_an_unusable_change_is_refused_with_its_cause(config, change, cause):
    result = run(*ESTIMATE, *config, "--what-if", change)

    assert (result.code, result.out) == (2, "")
    assert cause in result.err


@pytest.fixture(scope="module")
def company():
    """Return 500 accounts without MFA, 1,000 with it, and 500 risky ones that do not say."""
    groups = ("no", 500, 0.0006), ("yes", 1000, 0.0001), ("", 500, 0.001)
    return [
        each | {"subject": f"{mfa}{each['subject']}"}
        for seed, (mfa, size, rate) in enumerate(groups)
        for each in fleet(size, 90, 4, steady(rate), seed, attributes={"HasMFA": mfa})
    ]


@pytest.mark.parametrize("split", [False, True])
def test_mfa_is_worth_the_difference_in_risk_even_after_a_split(company, config, split, tmp_path):
    rule = '[[pool_rules]]\npool = "weak"\nattributes = { hasmfa = "no" }\n'
    config[1].write_text(SETTINGS + rule * split)
    log = write_log(tmp_path / "log.jsonl", company)

    found = what_if(run("replay", log, *config, "--json"), "weak" if split else "default")
    text = run("replay", log, *config).out

    lever = found["attributes.hasmfa=yes"]
    truth = 500 * (yearly_cost(seen=0.0006 * 365) - yearly_cost(seen=0.0001 * 365))
    assert lever["saving_per_year"]["low"] < truth < lever["saving_per_year"]["high"] < 1.5 * truth
    assert (lever["credentials"], next(iter(found))) == (500, "attributes.hasmfa=yes")
    assert "Give MFA to the 500 accounts without it" in text
    assert "is an association" in text


def test_an_attribute_that_the_log_cannot_compare_is_refused(company, config, tmp_path):
    log = write_log(tmp_path / "log.jsonl", company[:2000])

    misspelt, uniform = (
        run("replay", log, *config, "--what-if", f"attributes.{change}").err
        for change in ("mfa=true", "hasmfa=yes")
    )

    assert "no credential has this attribute; they have compromised_before, hasmfa" in misspelt
    assert "rounds that began with this value and with another" in uniform


def test_the_facts_are_counted_among_todays_credentials(tmp_path):
    (tmp_path / "report.csv").write_text(
        "user,arn,password_enabled,password_last_changed,mfa_active,access_key_1_active,"
        "access_key_1_last_rotated,access_key_1_last_used_date\n"
        + "".join(
            f"u{n},arn:aws:iam::111122223333:user/u{n},true,2024-01-01T00:00:00Z,{n > 0},true,"
            f"2024-01-01T00:00:00Z,{'N/A' if n < 2 else '2024-01-05T00:00:00Z'}\n"
            for n in range(5)
        )
    )
    exempt = {"attributes": {"password_never_expires": True}}
    log = [event("inventory", 1, name, **exempt) for name in ("svc", "left")]
    log += [event("retirement", 5, "left"), event("compromise", 6, "svc")]
    files = (
        tmp_path / "report.csv",
        write_log(tmp_path / "log", log),
        "--snapshot-time",
        "2024-02-01",
    )

    pool, text = run("replay", *files, "--json").json["pools"]["default"], run("replay", *files).out

    assert list(pool["census"].values()) == [2, 1, 4, 1]
    assert (pool["credentials"], pool["keys"], pool["aws_keys"]) == (11, 5, 5)
    assert "the 1 compromised credential still in use. Nobody has ever used 2 keys" in text
    assert "The password of 1 account is set never to expire" in text
    assert "This pool holds 6 passwords and 5 keys" in text


def test_keys_and_passwords_that_a_rule_has_parted_draw_no_warning():
    rules = {"pool_rules": [{"pool": "passwords", "credential": "*password*"}]}
    events = [event("rotation", 0, credential=name) for name in ("password", "VPN Password", "key")]

    codes = []
    for each in (advisor(), advisor(rules)):
        each.process(events, at(1))
        codes.append([w.code for pool in each.summary().pools.values() for w in pool.warnings])

    assert ["keys_with_passwords" in own for own in codes] == [True, False]


@pytest.mark.long
def test_in_simulated_companies_the_intervals_hold_and_the_top_lever_is_right():
    runs = [judge_levers(seed, only=["and steady risk"]) for seed in range(120)]

    for measure in set().union(*runs):
        results = [each[measure] for each in runs if measure in each]
        assert sum(results) >= (0.9 if "top lever" in measure else 0.8) * len(results), measure
